"""How a test campaign records its results: exactly, as runouts, or between inspections."""

from dataclasses import dataclass

import numpy as np

from bayes_rel.data.observations import Observations


@dataclass(frozen=True)
class Recording:
    """The censoring of some data, as far as they show it, to be laid on simulated values.

    A runout keeps its limit. A unit that failed gets one beyond its value, from Kaplan and Meier's
    estimate of the limits (the conditional bootstrap in Davison and Hinkley, "Bootstrap Methods and
    their Application").
    """

    limits: np.ndarray  # ascending, with infinity last
    limit_survival: np.ndarray  # the share of units whose limit is that one or a later one
    first: np.ndarray  # for each row, the earliest of the limits that it can have had
    runout: np.ndarray
    count: np.ndarray
    edges: np.ndarray  # of the intervals, between two infinities
    coarse: np.ndarray  # for each interval, whether a value in it is recorded as the interval

    @classmethod
    def of(cls, data: Observations) -> "Recording":
        runout = np.isposinf(data.upper)
        seen = np.where(runout, data.lower, data.upper)
        limits = np.r_[np.unique(seen[runout]), np.inf]
        first = np.searchsorted(limits, seen)
        ended = np.bincount(first, data.count * runout, len(limits))
        # A failure is at risk of the limits before it, and of one that it shares.
        last = first - (seen < limits[first])
        leaving = np.bincount(last + 1, data.count, len(limits) + 1)
        at_risk = leaving[::-1].cumsum()[::-1][1:]
        limit_survival = np.r_[1, np.cumprod(1 - ended[:-1] / at_risk[:-1])]

        between = ~data.exact & ~runout
        ends = [data.lower[between], data.upper[between], np.array([-np.inf, np.inf])]
        if not data.exact.any():
            edges = np.unique(np.concatenate([*ends, limits]))
            coarse = np.ones(len(edges) - 1, bool)
        else:
            edges = np.unique(np.concatenate(ends))
            opened, closed = (
                np.bincount(edges.searchsorted(e), None, len(edges)) for e in ends[:2]
            )
            coarse = (opened - closed).cumsum()[:-1] > 0
            coarse[edges.searchsorted(data.lower[data.exact], "right") - 1] = False
        return cls(limits, limit_survival, first, runout, data.count, edges, coarse)

    def record(self, x: np.ndarray, rng: np.random.Generator) -> Observations:
        """The values as they would be recorded, on units spread evenly over the rows."""
        lower = upper = x
        if self.coarse.any():
            cell = (self.edges.searchsorted(x) - 1).clip(0, len(self.coarse) - 1)
            lower, upper = (np.where(self.coarse[cell], self.edges[cell + i], x) for i in (0, 1))
        if self.runout.any():
            places = (np.arange(len(x)) + rng.random()) * self.count.sum() / len(x)
            row = self.count.cumsum().searchsorted(places).clip(max=len(self.count) - 1)
            share = self.limit_survival[self.first[row]] * rng.random(len(x))
            later = np.maximum((-self.limit_survival).searchsorted(-share) - 1, self.first[row])
            limit = self.limits[np.where(self.runout[row], self.first[row], later)]
            lower, upper = np.where(x > limit, limit, lower), np.where(x > limit, np.inf, upper)
        return Observations(lower, upper, np.ones(len(x)), np.arange(1, len(x) + 1))
