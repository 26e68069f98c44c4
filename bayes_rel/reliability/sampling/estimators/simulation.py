"""What a sampling estimator finds in one row, and how several independent runs add up to it."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp


class Simulation(NamedTuple):
    """An estimate of Pf, and a weighted sample of the failure region."""

    log_pf: float
    error: float  # relative
    undefined: float  # the share of Pf that is there because g was NaN
    failures: np.ndarray  # (points, dimension)
    log_weights: np.ndarray  # the probability that each stands for
    evaluations: int


class Runs(NamedTuple):
    """Independent runs of a Markov chain estimator, with one entry for each."""

    log_pf: np.ndarray
    undefined: np.ndarray
    failures: np.ndarray  # (runs, points, dimension); no points unless they were asked for
    evaluations: np.ndarray

    @classmethod
    def joined(cls, parts: Iterable["Runs"]) -> "Runs":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, runs: np.ndarray | slice) -> "Runs":
        return Runs(*(field[runs] for field in self))

    def averaged(self, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each `size` runs in turn: log Pf, its error from their scatter, and the NaN share."""
        log_pf = self.log_pf.reshape(-1, size)
        with np.errstate(all="ignore"):
            mean = logsumexp(log_pf, axis=1) - np.log(size)
            ratio = np.exp(log_pf - mean[:, None])
            error = np.sqrt(((ratio - 1) ** 2).mean(axis=1) / (size - 1))
            undefined = (ratio * self.undefined.reshape(-1, size)).mean(axis=1)
        return mean, np.nan_to_num(error, nan=np.inf), np.nan_to_num(undefined)

    def simulation(self) -> Simulation:
        (log_pf,), (error,), (undefined,) = self.averaged(len(self.log_pf))
        failures = np.concatenate([self.failures[0, :0], *self.failures[self.log_pf > -np.inf]])
        weights = np.full(len(failures), log_pf - np.log(max(len(failures), 1)))
        return Simulation(log_pf, error, undefined, failures, weights, int(self.evaluations.sum()))


def pooled(samples: Sequence[Simulation]) -> tuple[np.ndarray, np.ndarray]:
    """All their failures, and the weights of those."""
    points = np.concatenate([sample.failures for sample in samples])
    return points, np.concatenate([sample.log_weights for sample in samples])


def thinned(
    points: np.ndarray, log_weights: np.ndarray, most: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """At most so many, with the heavy ones kept and the weights still unbiased.

    Duffield, Lund and Thorup, "Priority sampling for estimation of arbitrary subset sums".
    """
    if len(points) <= most:
        return points, log_weights
    priority = log_weights + rng.exponential(size=len(points))
    order = np.argpartition(-priority, most)
    return points[order[:most]], np.maximum(log_weights[order[:most]], priority[order[most]])
