"""Every draw by the advanced mean value method.

One linearization, at the means, gives a most probable point for each β. The response at that β is
the true g there, and the β of failure is the one at which that is 0.
"""

import numpy as np

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.gradients import dot, length
from bayes_rel.reliability.form.amv_search import worst_in_x
from bayes_rel.reliability.form.from_means import FromMeans
from bayes_rel.reliability.form.level_search import find_levels
from bayes_rel.reliability.method import SolveSettings

_MOST_STEPS = 30
_CREEP = 0.08  # no step in β is longer than four times this
_BEYOND = 0.01  # how far past its root g is checked to have changed sign


class AmvMode(FromMeans):
    title = "AMV"

    def __init__(self, batch: LimitStateBatch, settings: SolveSettings, linearization: str) -> None:
        super().__init__(batch, settings, linearization, np.arange(len(batch)))
        self._last = np.full(len(batch), np.nan)

    def beta(self, rows: np.ndarray, levels: np.ndarray | None) -> np.ndarray:
        at = self.levels(rows, levels)
        u, alpha = np.zeros((2, len(rows), self.batch.dimension))

        def gap(among: np.ndarray, beta: np.ndarray) -> np.ndarray:
            u[among] = self._point(rows[among], at[among], beta)
            plane = self.evaluate(rows[among], u[among]).margin(at[among])
            alpha[among] = -plane.normal
            return np.where(plane.usable, plane.gap, np.nan)

        means = self.at_means.take(rows)
        plane = means.margin(at)
        start = np.clip(plane.gap - dot(means.u, plane.normal), -6, 6)
        start = np.where(np.isnan(self._last[rows]), start, self._last[rows])
        beta = find_levels(gap, start, 0.0, np.ones(len(rows)))
        if len(lost := np.flatnonzero(np.isnan(beta) & plane.usable)):
            # A long step may have passed a pole or landed on a NaN, so creep out from the origin.
            origin, unit = np.zeros(len(lost)), np.full(len(lost), _CREEP)
            beta[lost] = find_levels(lambda i, b: gap(lost[i], b), origin, 0.0, unit)
        points, size = u.copy(), np.abs(beta)[:, None]
        with np.errstate(all="ignore"):
            towards = np.where(size > 1e-3, points / beta[:, None], -plane.normal)
        if len(found := np.flatnonzero(~np.isnan(beta))):
            side = np.where(beta[found] < 0, -1, 1)
            crosses = ~(side * gap(found, beta[found] + side * _BEYOND) > 0)
            beta[found[~crosses]] = np.nan
        self._last[rows] = beta
        return self.accepted(rows, at, beta, points, towards)

    def factors(self, beta: float) -> np.ndarray:
        """The point depends on the level, and the level on the point. They are found by turns."""
        rows = np.arange(len(self.batch))
        psf, u = np.nan_to_num(self.at_means.factor().value, posinf=1), np.full_like(self.u, np.inf)
        for _ in range(_MOST_STEPS):
            point = self._point(rows, psf[rows], np.full(len(rows), beta))
            moves = ~(length(point - u[rows]) < 1e-5)
            if not len(rows := rows[moves]):
                break
            u[rows] = point[moves]
            psf[rows] = self.evaluate(rows, u[rows]).factor().value
            if not len(rows := rows[np.isfinite(psf[rows])]):
                break
        psf[rows] = np.nan
        # A factor on the wrong side of the medians' own belongs to a far side of the limit state.
        origin = self.at_origin.factor().value
        lost = (psf > origin if beta > 0 else psf < origin - 1e-9 * abs(psf)) | np.isinf(psf)
        return self.completed(np.where(lost, np.nan, psf), beta)

    def _point(self, rows: np.ndarray, levels: np.ndarray, beta: np.ndarray) -> np.ndarray:
        """The most probable point for each β, by the linearization."""
        means = self.at_means.take(rows)
        plane = means.margin(levels)
        if self.in_x:
            u = worst_in_x(self.batch.take(rows), means, levels, beta)
        else:
            u = -beta[:, None] * plane.normal
        return np.where(plane.usable[:, None], u, np.nan)
