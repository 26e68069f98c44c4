"""Fitting mixture components to a weighted sample of failures, by expectation-maximization.

Components are added one at a time, for as long as each lowers the variance of the importance
weights by more than fitting the sample's noise would.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from bayes_rel.reliability.sampling.estimators.mixture import MAX_AXES, Mixtures, log_blend

DEFENSIVE_SHARE = 0.1
EVEN_SHARE = 0.15  # of the rest, which the other components share whatever their masses
_MAX_FITTED = 48
_GOOD_COST = np.log(4.0)  # of the weights' second moment, relative to Pf²
_T_WIDTH = 0.9  # the width of Student's t that best samples a normal of spread 1


class MixtureFit(NamedTuple):
    """The fitted components, beside fixed ones of which the first is the defensive one."""

    fitted: list[Mixtures]
    ratios: np.ndarray  # (components, points), the fixed ones first
    shares: np.ndarray
    log_weights: np.ndarray  # of each point under the whole mixture, relative to Pf
    cost: float  # the log of their second moment
    divergence: float  # Kullback-Leibler, from the failures to the mixture


class MixtureFitter:
    """`points` is (n, dimension). Each counts for `efficiency` of an independent one."""

    def __init__(
        self, points: np.ndarray, log_weights: np.ndarray, log_pf: float, efficiency: float
    ):
        self._points, self._log_pf, self._efficiency = points, log_pf, efficiency
        self._columns = np.ascontiguousarray(points.T)[None]
        self._weights = softmax(log_weights)

    def fit(self, fixed: list[Mixtures], fitted: list[Mixtures]) -> MixtureFit:
        ratios = np.stack([self._log_ratio(part) for part in (*fixed, *fitted)])
        best = self._refit(self._fit_shares(fitted, ratios), range(len(fitted)), 2)
        # What a component would gain by fitting the noise alone, for each vector that it holds.
        noise_gain = self._points.shape[1] * (self._weights @ self._weights) / self._efficiency
        while len(best.fitted) < _MAX_FITTED and best.cost > _GOOD_COST:
            trials = [self._add_component(best, start) for start in self._starts(best)]
            trial = min(trials, key=lambda fit: fit.cost + 3 * fit.divergence)
            margin = noise_gain * (1 + trial.fitted[-1].counts[0])
            saved, closer = best.cost - trial.cost, best.divergence - trial.divergence
            if saved < 0.15 + margin and closer < 0.08 + margin:
                break
            best = trial
        return self._refit(best, range(len(best.fitted)), 2)

    def _starts(self, fit: MixtureFit) -> list[np.ndarray]:
        """Weights to fit a new component to: all that is poorly covered, and one part of it."""
        poor = self._weights * softmax(np.minimum(fit.log_weights, max(fit.divergence, 0) + 4))
        log_moment = np.log(self._weights + 1e-300) + fit.log_weights
        starts = [poor]
        for seed in {int(log_moment.argmax()), int(np.argsort(poor)[-len(poor) // 50 - 1])}:
            apart = ((self._points - self._points[seed]) ** 2).sum(axis=1)
            starts.append(poor * (apart <= np.quantile(apart, 0.06)))
        return starts

    def _add_component(self, fit: MixtureFit, weights: np.ndarray) -> MixtureFit:
        new = self._fit_component(weights)
        ratios = np.vstack([fit.ratios, self._log_ratio(new)])
        grown = self._fit_shares([*fit.fitted, new], ratios, np.r_[0.8 * fit.shares, 0.2])
        return self._refit(grown, range(len(fit.fitted), len(grown.fitted)), 3)

    def _refit(self, fit: MixtureFit, which: range, steps: int) -> MixtureFit:
        for _ in range(steps if which else 0):
            fitted, ratios = list(fit.fitted), fit.ratios.copy()
            for i in which:
                place = i - len(fitted)
                credit = np.exp(ratios[place] + fit.log_weights + self._log_pf) * self._weights
                if credit.sum() * fit.shares[place] > 1e-4:
                    fitted[i] = self._fit_component(credit)
                    ratios[place] = self._log_ratio(fitted[i])
            fit = self._fit_shares(fitted, ratios, fit.shares)
        return fit

    def _fit_shares(
        self, fitted: list[Mixtures], ratios: np.ndarray, shares: np.ndarray | None = None
    ) -> MixtureFit:
        shares = np.full(len(ratios), 1 / len(ratios)) if shares is None else shares
        parts = np.exp(np.maximum(ratios - ratios.max(axis=0), -700))
        for _ in range(3):
            shares = mixture_shares((shares * (parts @ (self._weights / (shares @ parts))))[1:])
        log_weights = -log_blend(ratios, shares) - self._log_pf
        cost = float(logsumexp(log_weights, b=self._weights))
        divergence = float(self._weights @ log_weights)
        return MixtureFit(fitted, ratios, shares, log_weights, cost, divergence)

    def _log_ratio(self, component: Mixtures) -> np.ndarray:
        return component.log_ratios(self._columns)[0, 0]

    def _fit_component(self, weights: np.ndarray) -> Mixtures:
        """It departs from a standard normal only where the points show that beyond their noise."""
        used = weights >= 1e-4 * weights.max()
        points, weights = self._points[used], weights[used] + 1e-300
        weights /= weights.sum()
        count, dimension = self._efficiency / (weights @ weights), points.shape[1]
        centre = weights @ points
        if count < dimension / 2 + 3:
            return Mixtures.single(centre[None])
        scaled = (points - centre) * np.sqrt(weights)[:, None]
        variances, directions = np.linalg.eigh(scaled.T @ scaled)
        variances = np.maximum(variances, 1e-24)

        # Marchenko and Pastur's edges: noise alone spreads the variances this far.
        noise = np.sqrt(dimension / count)
        typical = float(np.median(variances))
        if dimension <= MAX_AXES and variances[0] < 1.3:
            typical = 1.0  # There are axes enough for all that is narrow.
        relative = variances / typical
        low, high = 0.6 * max(1 - noise, 0.02) ** 2, 1.4 * (1 + noise) ** 2
        distinct = (relative < low) | (relative > high)
        distinct[np.argsort(-np.abs(np.log(relative)) * distinct)[MAX_AXES:]] = False
        variance = variances[~distinct].mean() if not distinct.all() else 1.0
        if abs(np.log(variance)) < 0.02 + 4 / np.sqrt(count * max((~distinct).sum(), 1)):
            variance = 1.0
        elif variance < 1:
            # Too narrow costs more than too wide.
            variance *= 1 + min(0.3, 2 / np.sqrt(dimension)) * (1 - variance)

        axes = directions[:, distinct].T
        aside = centre - axes.T @ (axes @ centre)
        # Off the axes, the centre is shrunk by its own noise, as James and Stein's estimator is.
        centre -= aside * min(variance * dimension / count / (aside @ aside + 1e-300), 1)
        widths = _T_WIDTH * np.sqrt(variances[distinct])
        return Mixtures.single(centre[None], np.sqrt(variance), axes[None], widths[None])


def mixture_shares(masses: np.ndarray, wide: np.ndarray | float = DEFENSIVE_SHARE) -> np.ndarray:
    """Shares for the defensive component and then the others, by mass but neglecting none."""
    count = masses.shape[-1]
    own = (1 - EVEN_SHARE) * (masses + 1e-300) / (masses + 1e-300).sum(axis=-1, keepdims=True)
    wide = np.ones((*masses.shape[:-1], 1)) * (wide if count else 1.0)
    return np.concatenate([wide, (1 - wide) * (own + EVEN_SHARE / max(count, 1))], axis=-1)
