"""Fitting components to a weighted sample of failures, for as long as each one clearly helps."""

from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from bayes_rel.reliability.sampling.estimators.mixture import MOST_AXES, Mixtures, log_blend

WIDE_SHARE = 0.1
_MOST_FITTED = 48
_GOOD_ENOUGH = np.log(4.0)  # of the weights' second moment, relative to Pf²
_T_WIDTH = 0.9  # the width of Student's t that best samples a normal of spread 1


class Cover(NamedTuple):
    """The fitted components, beside fixed ones of which the first is the wide safeguard."""

    fitted: list[Mixtures]
    ratios: np.ndarray  # (components, points), the fixed ones first
    shares: np.ndarray
    log_weights: np.ndarray  # of each point under the whole mixture, relative to Pf
    cost: float  # the log of their second moment
    distance: float  # Kullback and Leibler's, from the failures to the mixture


class Failures:
    """A sample to cover. `worth` is the part of an independent point that each counts for."""

    def __init__(self, points: np.ndarray, log_weights: np.ndarray, log_pf: float, worth: float):
        self._points, self._log_pf, self._worth = points, log_pf, worth
        self._columns = np.ascontiguousarray(points.T)[None]
        self._weights = softmax(log_weights)

    def cover(self, fixed: list[Mixtures], fitted: list[Mixtures]) -> Cover:
        ratios = np.stack([self._ratio(part) for part in (*fixed, *fitted)])
        best = self._refitted(self._judged(fitted, ratios), range(len(fitted)), 2)
        # What a component would gain by fitting the noise alone, for each vector that it holds.
        chance = self._points.shape[1] * (self._weights @ self._weights) / self._worth
        while len(best.fitted) < _MOST_FITTED and best.cost > _GOOD_ENOUGH:
            trials = [self._with_one_more(best, start) for start in self._starts(best)]
            trial = min(trials, key=lambda cover: cover.cost + 3 * cover.distance)
            luck = chance * (1 + trial.fitted[-1].counts[0])
            if (
                best.cost - trial.cost < 0.15 + luck
                and best.distance - trial.distance < 0.08 + luck
            ):
                break
            best = trial
        return self._refitted(best, range(len(best.fitted)), 2)

    def _starts(self, cover: Cover) -> list[np.ndarray]:
        """Weights to fit a new component to: all that is poorly covered, and one part of it."""
        poor = self._weights * softmax(np.minimum(cover.log_weights, max(cover.distance, 0) + 4))
        blame = np.log(self._weights + 1e-300) + cover.log_weights
        starts = [poor]
        for seed in {int(blame.argmax()), int(np.argsort(poor)[-len(poor) // 50 - 1])}:
            apart = ((self._points - self._points[seed]) ** 2).sum(axis=1)
            starts.append(poor * (apart <= np.quantile(apart, 0.06)))
        return starts

    def _with_one_more(self, cover: Cover, weights: np.ndarray) -> Cover:
        new = self._component(weights)
        ratios = np.vstack([cover.ratios, self._ratio(new)])
        grown = self._judged([*cover.fitted, new], ratios, np.r_[0.8 * cover.shares, 0.2])
        return self._refitted(grown, range(len(cover.fitted), len(grown.fitted)), 3)

    def _refitted(self, cover: Cover, which: range, steps: int) -> Cover:
        for _ in range(steps if which else 0):
            fitted, ratios = list(cover.fitted), cover.ratios.copy()
            for i in which:
                place = i - len(fitted)
                credit = np.exp(ratios[place] + cover.log_weights + self._log_pf) * self._weights
                if credit.sum() * cover.shares[place] > 1e-4:
                    fitted[i] = self._component(credit)
                    ratios[place] = self._ratio(fitted[i])
            cover = self._judged(fitted, ratios, cover.shares)
        return cover

    def _judged(
        self, fitted: list[Mixtures], ratios: np.ndarray, shares: np.ndarray | None = None
    ) -> Cover:
        shares = np.full(len(ratios), 1 / len(ratios)) if shares is None else shares
        parts = np.exp(np.maximum(ratios - ratios.max(axis=0), -700))
        for _ in range(3):
            shares = blended((shares * (parts @ (self._weights / (shares @ parts))))[1:])
        log_weights = -log_blend(ratios, shares) - self._log_pf
        cost = float(logsumexp(log_weights, b=self._weights))
        return Cover(fitted, ratios, shares, log_weights, cost, float(self._weights @ log_weights))

    def _ratio(self, component: Mixtures) -> np.ndarray:
        return component.log_ratios(self._columns)[0, 0]

    def _component(self, weights: np.ndarray) -> Mixtures:
        """It departs from a standard normal only where the points show that beyond their noise."""
        used = weights >= 1e-4 * weights.max()
        points, weights = self._points[used], weights[used] + 1e-300
        weights /= weights.sum()
        count, dimension = self._worth / (weights @ weights), points.shape[1]
        centre = weights @ points
        if count < dimension / 2 + 3:
            return Mixtures.single(centre[None])
        scaled = (points - centre) * np.sqrt(weights)[:, None]
        variances, directions = np.linalg.eigh(scaled.T @ scaled)
        variances = np.maximum(variances, 1e-24)

        # Marchenko and Pastur's edges: noise alone spreads the variances this far.
        noise = np.sqrt(dimension / count)
        typical = float(np.median(variances))
        if dimension <= MOST_AXES and variances[0] < 1.3:
            typical = 1.0  # there are axes enough for all that is narrow
        relative = variances / typical
        odd = (relative < 0.6 * max(1 - noise, 0.02) ** 2) | (relative > 1.4 * (1 + noise) ** 2)
        odd[np.argsort(-np.abs(np.log(relative)) * odd)[MOST_AXES:]] = False
        bulk = variances[~odd].mean() if not odd.all() else 1.0
        if abs(np.log(bulk)) < 0.02 + 4 / np.sqrt(count * max((~odd).sum(), 1)):
            bulk = 1.0
        elif bulk < 1:
            bulk *= 1 + min(0.3, 2 / np.sqrt(dimension)) * (1 - bulk)  # too narrow costs the more

        axes = directions[:, odd].T
        aside = centre - axes.T @ (axes @ centre)
        centre -= aside * min(bulk * dimension / count / (aside @ aside + 1e-300), 1)
        widths = _T_WIDTH * np.sqrt(variances[odd])
        return Mixtures.single(centre[None], np.sqrt(bulk), axes[None], widths[None])


def blended(masses: np.ndarray, wide: np.ndarray | float = WIDE_SHARE) -> np.ndarray:
    """Shares for the safeguard and then the components, by their masses but neglecting none."""
    count = masses.shape[-1]
    own = 0.85 * (masses + 1e-300) / (masses + 1e-300).sum(axis=-1, keepdims=True)
    wide = np.ones((*masses.shape[:-1], 1)) * (wide if count else 1.0)
    return np.concatenate([wide, (1 - wide) * (own + 0.15 / max(count, 1))], axis=-1)
