"""What an estimator returns: a weighted sample of failures, or independent runs that make one."""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp


class FailureSample(NamedTuple):
    """An estimate of Pf in one parameter set, and a weighted sample of its failure region."""

    log_pf: float
    error: float  # relative
    undefined: float  # the share of Pf that is there because g was NaN
    failures: np.ndarray  # (points, dimension)
    log_weights: np.ndarray  # the probability that each stands for
    evaluations: int

    @classmethod
    def of(
        cls, failures: np.ndarray, log_weights: np.ndarray, is_nan: np.ndarray, samples: int
    ) -> "FailureSample":
        """From those that failed among so many importance samples."""
        if not len(log_weights):
            return cls(-np.inf, np.inf, 0.0, failures, log_weights, samples)
        log_pf = float(logsumexp(log_weights))
        shares = np.exp(log_weights - log_pf)
        error = math.sqrt(max(shares @ shares - 1 / samples, 0))
        return cls(log_pf, error, float(shares @ is_nan), failures, log_weights, samples)

    @property
    def relative_variance(self) -> float:
        """That of one sample. Over the square of a relative error, it gives the samples needed."""
        return self.error**2 * self.evaluations


class ChainRuns(NamedTuple):
    """Independent runs of a Markov chain estimator, with one entry for each."""

    log_pf: np.ndarray
    undefined: np.ndarray
    failures: np.ndarray  # (runs, points, dimension); no points unless they were asked for
    evaluations: np.ndarray

    def take(self, runs: np.ndarray) -> "ChainRuns":
        return ChainRuns(*(field[runs] for field in self))

    def average(self, size: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each `size` runs in turn: log Pf, its error from their scatter, and the NaN share."""
        log_pf = self.log_pf.reshape(-1, size)
        with np.errstate(all="ignore"):
            mean = logsumexp(log_pf, axis=1) - np.log(size)
            ratio = np.exp(log_pf - mean[:, None])
            error = np.sqrt(((ratio - 1) ** 2).mean(axis=1) / (size - 1))
            undefined = (ratio * self.undefined.reshape(-1, size)).mean(axis=1)
        return mean, np.nan_to_num(error, nan=np.inf), np.nan_to_num(undefined)

    def pool(self) -> FailureSample:
        (log_pf,), (error,), (undefined,) = self.average(len(self.log_pf))
        failures = self.failures[self.log_pf > -np.inf].reshape(-1, self.failures.shape[2])
        log_weights = np.full(len(failures), log_pf - np.log(max(len(failures), 1)))
        evaluations = int(self.evaluations.sum())
        return FailureSample(log_pf, error, undefined, failures, log_weights, evaluations)


def concatenate_fields(parts: Iterable[tuple[np.ndarray, ...]]) -> list[np.ndarray]:
    """Tuples of arrays, joined field by field."""
    return [np.concatenate(field) for field in zip(*parts, strict=True)]


def thin(
    points: np.ndarray, log_weights: np.ndarray, most: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """At most so many points, with the heavy ones kept and the weights still unbiased.

    Duffield, Lund and Thorup, "Priority sampling for estimation of arbitrary subset sums".
    """
    if len(points) <= most:
        return points, log_weights
    priority = log_weights + rng.exponential(size=len(points))
    order = np.argpartition(-priority, most)
    return points[order[:most]], np.maximum(log_weights[order[:most]], priority[order[most]])
