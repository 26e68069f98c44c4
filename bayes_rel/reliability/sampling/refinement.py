"""Estimating every row roughly, and again with more samples where they decide a figure."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from bayes_rel.propagation.bounds import draws_of, near_bound, quantiles
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling.estimators.weighting import Tally
from bayes_rel.reliability.solution import further_shares

_WITNESSES = 32
_CHEAP = 0.03  # of the budget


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
    def of_sides(cls, failed: Tally, safe: Tally, undefined: np.ndarray) -> "Estimates":
        """Whichever side is the rarer is estimated, which keeps β accurate below 0 as well."""
        flipped = (safe.log_p < np.minimum(failed.log_p, np.log(0.5))) & (
            failed.log_p > np.log(0.25)
        )
        with np.errstate(all="ignore"):
            beta = np.where(
                flipped, ndtri_exp(safe.log_p), -ndtri_exp(np.minimum(failed.log_p, -1e-3))
            )
            mirrored = np.where(np.isinf(safe.error), 0, safe.error / np.expm1(-safe.log_p))
        return cls.of_beta(beta, np.where(flipped, mirrored, failed.error), undefined)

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
    needs: tuple[float, float, float]  # the same, where reaching the aims would be slow


class Refinement:
    """`estimate(rows, effort)` in every row, sharpened on demand."""

    def __init__(
        self, estimate: Callable[[np.ndarray, int], Estimates], rows: int, effort: Effort
    ) -> None:
        self._estimate, self._effort = estimate, effort
        self._efforts = np.full(rows, effort.first)
        self.found = Estimates(*map(np.array, estimate(np.arange(rows), effort.first)))

    @classmethod
    def final(cls, found: Estimates) -> "Refinement":
        """Estimates that cannot be sharpened."""
        return cls(
            lambda rows, effort: found, len(found.value), Effort(1, 1, 0, (0,) * 3, (0,) * 3)
        )

    def remove_common_noise(self) -> None:
        """Rows that share samples are all off the same way. A few sharper rows show how far."""
        value, noise, error, _ = self.found
        rows = 1 + np.argsort(value[1:])
        rows = rows[np.isfinite(noise[rows]) & (noise[rows] > 0)]
        if len(rows) < 8 * _WITNESSES or np.median(error[rows]) < self._effort.aims[1]:
            return
        # The least safe draws make most of the mean Pf, so they get most of the say.
        witnesses = rows[(len(rows) * np.linspace(0.03, 0.97, _WITNESSES) ** 2).astype(int)]
        effort = max(len(rows) * self._effort.first // (4 * _WITNESSES), 1)
        again = [self._estimate(group, effort).value for group in witnesses.reshape(-1, 4).T]
        off = (np.stack(again, axis=1).ravel() - value[witnesses]) / noise[witnesses]
        value[rows] += noise[rows] * np.clip(np.nan_to_num(off), -4, 4).mean()

    def sharpen_figures(self, settings: SolveSettings, of_beta: bool) -> None:
        confidence = settings.confidence
        nominal, bound, others = zip(self._effort.aims, self._effort.needs, strict=True)
        self.sharpen_row(0, *nominal)
        if len(self._efforts) == 1:
            return
        self._sharpen(
            np.flatnonzero(self.found.error > 4 * others[0]), 2 * others[0], np.inf, False
        )
        if of_beta:
            self._sharpen_mean()
        stages = [(0.5, others), (confidence, others), (1 - confidence, others)]
        further = further_shares(self.found.value, settings, of_beta)
        stages += [(share, goal) for share in further for goal in (others, bound)]
        for share, goal in [*stages, (1 - confidence, bound)]:
            for _ in range(5):
                if not self._sharpen(self._contenders(share), *goal, goal is bound):
                    break

    def _sharpen_mean(self) -> None:
        """The mean Pf can rest on a few draws."""
        for _ in range(5):
            pf = ndtr(-self.found.value[1:])
            # A rough estimate is more often too low than too high.
            at_risk = pf * np.expm1(2 * np.minimum(self.found.error[1:], 1.5)) / 2
            rows = 1 + np.flatnonzero(at_risk > 0.005 * pf.sum())
            if not self._sharpen(rows, self._effort.aims[2], self._effort.needs[1] * 2, True):
                break

    def scatter(self, row: int) -> float:
        """The relative error of one unit of effort."""
        return float(self.found.error[row] * math.sqrt(self._efforts[row]))

    def sharpen_row(self, row: int, aim: float, need: float) -> None:
        for _ in range(5):
            if not self._sharpen(np.array([row]), aim, need, True):
                break

    def _sharpen(self, rows: np.ndarray, aim: float, need: float, measured: bool) -> bool:
        """Estimate rows afresh. Keeping their old samples would keep the luck that chose them."""
        least, budget = self._effort.least * measured, self._effort.budget
        rows = rows[(self.found.error[rows] > 1.3 * aim) | (self._efforts[rows] < least)]
        if not len(rows):
            return False
        efforts = self._efforts[rows]
        variance = np.quantile(efforts * np.minimum(self.found.error[rows], 1) ** 2, 0.75)
        wanted = max(min(variance / aim**2, _CHEAP * budget / len(rows)), variance / need**2)
        # An error from few samples is rough, and on the high side. And each step leaves fewer
        # rows in contention. So the effort grows in steps.
        wanted = min(wanted, np.median(efforts) * (64 if len(rows) == 1 else 12))
        count = math.ceil(min(max(wanted, least), budget / len(rows)))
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
