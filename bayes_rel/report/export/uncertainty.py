"""The uncertainty of an event's probability, in the terms of risk assessment."""

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from bayes_rel.report.export.events import BasicEvent

LEVEL = 0.95  # of an error factor, by convention, whatever the study's confidence
_POINTS = 4000  # of a distribution that is made from bounds
_NORMAL = NormalDist()
# Steps are centred on the percentiles, and finer at the top, which holds most of the mean.
_STEP_ENDS = np.r_[0, np.arange(5, 990, 10), np.arange(991, 1001)] / 1000


@dataclass(frozen=True)
class PfDistribution:
    mean: float
    ordered: np.ndarray  # equally likely values with that mean
    approximate: bool = False  # made from the bounds, where no draws were saved

    @classmethod
    def of(cls, event: BasicEvent, confidence: float) -> "PfDistribution":
        pf = event.outcome["pf"]
        if event.draws is None:
            values = _values_from_bounds(pf, confidence)
            return cls(pf["mean"], _match_mean(values, pf["mean"]), approximate=True)
        known = np.sort(event.draws[np.isfinite(event.draws)])
        return cls(pf["mean"], _match_mean(known, pf["mean"]) if len(known) else np.r_[pf["mean"]])

    def quantile(self, share: float) -> float:
        return float(np.quantile(self.ordered, share, method="hazen"))

    @property
    def error_factor(self) -> float:
        """The 95th percentile over the median; infinite where only the median is 0."""
        median, upper = self.quantile(0.5), self.quantile(LEVEL)
        if upper == median:
            return 1.0
        return upper / median if median else math.inf

    def lognormal_at(self, score: float) -> float:
        """A quantile of the lognormal that has this mean and this error factor."""
        sigma = math.log(self.error_factor) / _NORMAL.inv_cdf(LEVEL)
        return self.mean * math.exp(sigma * (score - sigma / 2))

    @property
    def lognormal_upper(self) -> float:
        return self.lognormal_at(_NORMAL.inv_cdf(LEVEL))

    def steps(self) -> list[tuple[float, float]]:
        """The share of the values up to each step's end, and their mean within the step."""
        count = len(self.ordered)
        ends = np.unique(np.round(_STEP_ENDS * count).astype(int))
        means = np.add.reduceat(self.ordered, ends[:-1]) / np.diff(ends)
        return list(zip((ends[1:] / count).tolist(), np.minimum(means, 1).tolist(), strict=True))


def _match_mean(ordered: np.ndarray, mean: float) -> np.ndarray:
    """Draws with hardly a failure are saved at a ceiling, so the lowest give up any excess."""
    excess = float(ordered.sum()) - mean * len(ordered)
    if abs(excess) <= 1e-12 * mean * len(ordered):
        return ordered
    lowest = ordered == ordered[0]
    if 0 < excess <= ordered[lowest].sum() * (1 + 1e-9):
        return np.where(lowest, max(ordered[0] - excess / lowest.sum(), 0), ordered)
    if excess > 0:
        return ordered * (mean / ordered.mean())
    # Values rise in proportion to p(1 - p), or failing that to 1 - p: neither can pass 1.
    room = ordered * (1 - ordered)
    room = room if room.sum() >= -excess else 1 - ordered
    return np.asarray(ordered - excess * room / room.sum())


def _values_from_bounds(pf: dict[str, float], confidence: float) -> np.ndarray:
    """β as normal on each side of its median, through the bounds."""
    lower, median, upper = (
        _NORMAL.inv_cdf(min(max(pf[key] or 0, 1e-300), 1 - 1e-16))
        for key in ("lower", "median", "upper")
    )
    z = max(_NORMAL.inv_cdf(confidence), 1e-9)
    scores = np.array([_NORMAL.inv_cdf((i + 0.5) / _POINTS) for i in range(_POINTS)]) / z
    u = median + scores * np.where(scores > 0, upper - median, median - lower)
    values = np.sort([math.erfc(-value / math.sqrt(2)) / 2 for value in u])
    # Nothing is known of the values beyond the bound, so they are stretched to give the mean.
    beyond = np.maximum(values - values[min(int(max(confidence, LEVEL) * _POINTS), _POINTS - 1)], 0)
    if not beyond.any():
        return values
    stretch = max((pf["mean"] - values.mean()) / beyond.mean(), -1)
    return np.asarray(np.minimum(values + stretch * beyond, 1))
