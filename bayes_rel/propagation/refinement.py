"""Estimating every row roughly, and again with more samples where they decide a figure."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from bayes_rel.propagation.bounds import draws_of, near_bound, quantiles


class Estimates(NamedTuple):
    """β or the PSF in some rows."""

    value: np.ndarray
    noise: np.ndarray  # its standard error
    error: np.ndarray  # the relative standard error of the probability that goes with it
    undefined: np.ndarray  # the share of Pf that is there because g was NaN

    @classmethod
    def of_beta(cls, beta: np.ndarray, error: np.ndarray, undefined: np.ndarray) -> "Estimates":
        with np.errstate(all="ignore"):
            noise = error * np.exp(log_ndtr(-beta) + beta**2 / 2) * math.sqrt(2 * math.pi)
        return cls(beta, np.where(np.isfinite(beta), noise, np.inf), error, undefined)

    @classmethod
    def of_quantile(
        cls,
        factors: np.ndarray,
        weights: np.ndarray,
        target: float,
        error: Callable[[np.ndarray], np.ndarray],
    ) -> "Estimates":
        """From weighted safety factors in each row. `error` is given the weights at or below it."""
        order = np.argsort(factors, axis=1)
        ordered = np.take_along_axis(factors, order, axis=1)
        reached = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)

        def at(share: np.ndarray) -> np.ndarray:
            place = np.minimum((reached < share[:, None]).sum(axis=1), reached.shape[1] - 1)
            return np.asarray(ordered[np.arange(len(place)), place])

        psf = at(np.full(len(factors), target))
        relative = np.where(
            reached[:, -1] < target, np.inf, error(weights * (factors <= psf[:, None]))
        )
        step = np.clip(relative, 0.05, 0.5)
        with np.errstate(invalid="ignore"):
            noise = (at(target * (1 + step)) - at(target * (1 - step))) / (2 * step) * relative
        # NaN counts as failure, which is a safety factor of 0.
        return cls(np.where(np.isneginf(psf), 0, psf), np.nan_to_num(noise), relative, 0 * step)


class Effort(NamedTuple):
    """In the estimator's own unit: chunks of samples, or runs."""

    first: int  # for every row
    least: int  # for an error that is itself measured well
    budget: int  # over the rows of one round
    aims: tuple[float, float, float]  # errors: nominal, at the bound, at the other figures


class Refinement:
    """`estimate(rows, effort)` in every row, sharpened on demand."""

    def __init__(
        self, estimate: Callable[[np.ndarray, int], Estimates], rows: int, effort: Effort
    ) -> None:
        self._estimate, self._effort = estimate, effort
        self._efforts = np.full(rows, effort.first)
        self.found = Estimates(*map(np.array, estimate(np.arange(rows), effort.first)))

    def sharpen_figures(self, confidence: float) -> None:
        nominal, bound, others = self._effort.aims
        self.sharpen_row(0, nominal)
        if len(self._efforts) == 1:
            return
        stages = [(0.5, others), (confidence, others), (1 - confidence, 3 * bound)]
        for share, aim in [*stages, (1 - confidence, bound)]:
            for _ in range(4):
                if not self._sharpen(self._contenders(share), aim, aim == bound):
                    break

    def sharpen_row(self, row: int, aim: float) -> None:
        for _ in range(4):
            if not self._sharpen(np.array([row]), aim, True):
                break

    def _sharpen(self, rows: np.ndarray, aim: float, measured: bool) -> bool:
        """Estimate rows afresh. Keeping their old samples would keep the luck that chose them."""
        least = self._effort.least * measured
        rows = rows[(self.found.error[rows] > 1.3 * aim) | (self._efforts[rows] < least)]
        if not len(rows):
            return False
        efforts = self._efforts[rows]
        # An error from few samples is rough, and on the high side: go there in steps.
        growth = np.minimum((self.found.error[rows] / aim) ** 2, 64)
        needed = np.where(efforts < least, least, efforts * growth)
        count = math.ceil(min(np.quantile(needed, 0.75), self._effort.budget / len(rows)))
        rows = rows[(1.6 * efforts <= count) | ((efforts < least) & (efforts < count))]
        if len(rows):
            for field, new in zip(self.found, self._estimate(rows, count), strict=True):
                field[rows] = new
            self._efforts[rows] = count
        return bool(len(rows))

    def _contenders(self, share: float) -> np.ndarray:
        """The draws that their own noise could move across a quantile."""
        (bound,) = quantiles(draws_of(self.found.value), [share])
        with np.errstate(invalid="ignore"):
            close = np.abs(self.found.value - bound) < 2.5 * self.found.noise
        close[0] = False
        close[near_bound(self.found.value, share, 8)] = True
        return np.flatnonzero(close)
