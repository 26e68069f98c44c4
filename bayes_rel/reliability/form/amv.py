"""The advanced mean value method (AMV), which searches a linearization of g in place of g itself.

One linearization, at the means and in x or in u, gives a most probable point for each β. The
response at that β is the true g there, and the β of failure is the one at which that is 0. See Wu,
Millwater and Cruse, "Advanced probabilistic structural analysis method for implicit performance
functions".
"""

from functools import cached_property
from typing import Any

import numpy as np

from bayes_rel.ensemble import NOMINAL
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.gradients import (
    Tangent,
    dot,
    length,
    linear_in_x,
    margin_at,
    tangents,
)
from bayes_rel.reliability.evaluation.moments import moments
from bayes_rel.reliability.evaluation.points import to_u
from bayes_rel.reliability.form.form import describe
from bayes_rel.reliability.form.level_search import find_levels
from bayes_rel.reliability.form.mean_value import cause_at_means
from bayes_rel.reliability.form.mode import Mode, NoSolution, not_converged
from bayes_rel.reliability.form.pma import minimize_on_sphere

INNER_TOLERANCE = 2e-5  # of a search on a linearization, where steps cost nothing
_MAX_STEPS = 30
_CAUTIOUS_STEP = 0.08  # in β; the search takes up to four times this at once
_CROSSING_STEP = 0.01  # how far past its root g is checked to have changed sign


class FromMeans(Mode):
    """What AMV and AMV+ share: a start at the means of some sets, and a check on the sign of β."""

    def __init__(self, batch: LimitStateBatch, linearization: str, sets: np.ndarray) -> None:
        super().__init__(batch)
        self._in_x = linearization == "x"
        self._mean = moments(batch.take(sets)).mean
        self._at_means = self._evaluate(sets, to_u(batch.take(sets), self._mean))
        self.u[:] = np.nan

    def cause(self, sought: str) -> NoSolution:
        has_gradient = bool(self._at_means.margin(np.ones(len(self._mean))).usable.all())
        otherwise = not_converged(f"{self.title}'s search for {sought}", '"form" or "auto"')
        return cause_at_means(self.batch, self._mean, has_gradient) or otherwise

    def details(self, confidence: float) -> dict[str, Any]:
        u, alpha = self.u[NOMINAL], self.alpha[NOMINAL]
        return describe(self.batch, u, alpha) if np.isfinite(u).all() else {}

    def _evaluate(self, sets: np.ndarray, u: np.ndarray) -> Tangent:
        self.evaluations += len(sets)
        return tangents(self.batch.take(sets), u)

    def _check_sign(self, sets: np.ndarray, levels: np.ndarray, beta: np.ndarray) -> np.ndarray:
        """β, unless it is that of a failure region's far side, whose sign is the wrong one."""
        origin = self._at_origin.take(sets).margin(levels).value
        beta = np.where(np.sign(origin) * beta < -0.01, np.nan, beta)
        self.u[sets[np.isnan(beta)]] = np.nan
        return beta

    @cached_property
    def _at_origin(self) -> Tangent:
        means = self._at_means
        if len(means.u) == len(self.batch) and not np.abs(means.u).max() > 1e-9:
            return means
        return self._evaluate(np.arange(len(self.batch)), np.zeros_like(self.alpha))


class AmvMode(FromMeans):
    title = "AMV"

    def __init__(self, batch: LimitStateBatch, linearization: str) -> None:
        super().__init__(batch, linearization, np.arange(len(batch)))
        self._last_beta = np.full(len(batch), np.nan)

    def beta(self, sets: np.ndarray, levels: np.ndarray | None) -> np.ndarray:
        at = self._levels_of(sets, levels)
        u = np.zeros((len(sets), self.batch.dimension))

        def gap(among: np.ndarray, beta: np.ndarray) -> np.ndarray:
            u[among] = self._point(sets[among], at[among], beta)
            plane = self._evaluate(sets[among], u[among]).margin(at[among])
            return np.where(plane.usable, plane.gap, np.nan)

        means = self._at_means.take(sets)
        plane = means.margin(at)
        start = np.clip(plane.gap - dot(means.u, plane.normal), -6, 6)
        start = np.where(np.isnan(self._last_beta[sets]), start, self._last_beta[sets])
        beta = find_levels(gap, start, 0.0, np.ones(len(sets)))
        lost = np.flatnonzero(np.isnan(beta) & plane.usable)
        if len(lost):
            # A long step may have passed a pole or landed on a NaN, so take short ones from 0.
            origin, unit = np.zeros(len(lost)), np.full(len(lost), _CAUTIOUS_STEP)
            beta[lost] = find_levels(lambda i, b: gap(lost[i], b), origin, 0.0, unit)
        self.u[sets] = u
        with np.errstate(all="ignore"):
            self.alpha[sets] = np.where(abs(beta)[:, None] > 1e-3, u / beta[:, None], -plane.normal)
        if len(found := np.flatnonzero(~np.isnan(beta))):
            side = np.where(beta[found] < 0, -1, 1)
            keeps_sign = side * gap(found, beta[found] + side * _CROSSING_STEP) > 0
            beta[found[keeps_sign]] = np.nan
        self._last_beta[sets] = beta
        return self._check_sign(sets, at, beta)

    def factors(self, beta: float) -> np.ndarray:
        """The point depends on the level, and the level on the point. They are found by turns."""
        sets = np.arange(len(self.batch))
        psf = np.nan_to_num(self._at_means.factor().value, posinf=1)
        u = np.full_like(self.u, np.inf)
        for _ in range(_MAX_STEPS):
            point = self._point(sets, psf[sets], np.full(len(sets), beta))
            moves = ~(length(point - u[sets]) < 1e-5)
            sets = sets[moves]
            if not len(sets):
                break
            u[sets] = point[moves]
            psf[sets] = self._evaluate(sets, u[sets]).factor().value
            sets = sets[np.isfinite(psf[sets])]
            if not len(sets):
                break
        psf[sets] = np.nan
        # A factor on the wrong side of the medians' own belongs to a far side of the limit state.
        origin = self._at_origin.factor().value
        lost = (psf > origin if beta > 0 else psf < origin - 1e-9 * abs(psf)) | np.isinf(psf)
        return self._recover_factors(np.where(lost, np.nan, psf), beta)

    def _point(self, sets: np.ndarray, levels: np.ndarray, beta: np.ndarray) -> np.ndarray:
        """The most probable point for each β, by the linearization."""
        means = self._at_means.take(sets)
        plane = means.margin(levels)
        if self._in_x:
            u = worst_in_x(self.batch.take(sets), means, levels, beta)
        else:
            u = -beta[:, None] * plane.normal
        return np.where(plane.usable[:, None], u, np.nan)


def worst_in_x(
    batch: LimitStateBatch, about: Tangent, levels: np.ndarray, beta: np.ndarray
) -> np.ndarray:
    """Where on the sphere the margin's expansion in x is least; NaN if that was not found."""
    model = linear_in_x(batch, about)
    at, least = minimize_on_sphere(model, margin_at(levels), about, beta, tolerance=INNER_TOLERANCE)
    return np.where(np.isnan(least)[:, None], np.nan, at.u)
