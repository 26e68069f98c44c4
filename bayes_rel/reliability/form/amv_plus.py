"""Every draw by AMV+. The nominal row starts at its means, and the draws at its solution."""

from collections.abc import Callable

import numpy as np

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.gradients import (
    Evaluate,
    Tangent,
    length,
    margin_at,
    safety_factor,
)
from bayes_rel.reliability.form.amv_search import sphere_in_x, surface_in_x, to_surface
from bayes_rel.reliability.form.design_point import scattered
from bayes_rel.reliability.form.from_means import FromMeans
from bayes_rel.reliability.form.pma import on_sphere
from bayes_rel.reliability.method import SolveSettings

_NUDGE = 0.01  # radians
_ON_SPHERE = 2e-3  # a tolerance in u, which leaves an error in the level of about 1e-6 in β

Search = Callable[[np.ndarray, Evaluate, Tangent], tuple[Tangent, np.ndarray]]


class AmvPlusMode(FromMeans):
    title = "AMV+"

    def __init__(self, batch: LimitStateBatch, settings: SolveSettings, linearization: str) -> None:
        super().__init__(batch, settings, linearization, np.zeros(1, int))
        self._last = self.at_means.take(np.zeros(len(batch), int))
        self._is_warm = np.zeros(len(batch), bool)

    def beta(self, rows: np.ndarray, levels: np.ndarray | None) -> np.ndarray:
        every = np.ones(len(self.batch))
        every[rows] = self.levels(rows, levels)

        def search(
            rows: np.ndarray, evaluate: Evaluate, start: Tangent
        ) -> tuple[Tangent, np.ndarray]:
            aim = surface_in_x(self.batch.take(rows), every[rows]) if self.in_x else None
            at, beta = to_surface(evaluate, margin_at(every[rows]), start, aim)
            plane = at.margin(every[rows])
            u = at.u - np.where(plane.usable, plane.gap, 0)[:, None] * plane.normal
            return at, self.accepted(rows, every[rows], beta, u, -plane.normal)

        return self._solved(rows, search)

    def factors(self, beta: float) -> np.ndarray:
        def search(
            rows: np.ndarray, evaluate: Evaluate, start: Tangent
        ) -> tuple[Tangent, np.ndarray]:
            betas = np.full(len(rows), beta)
            aim = sphere_in_x(self.batch.take(rows), betas) if self.in_x else None
            return on_sphere(evaluate, safety_factor, start, betas, aim, _ON_SPHERE)

        return self.completed(self._solved(np.arange(len(self.batch)), search), beta)

    def _solved(self, rows: np.ndarray, search: Search) -> np.ndarray:
        values = np.full(len(self.batch), np.nan)

        def attempt(rows: np.ndarray, start: Tangent, nudge: float = 0.0) -> None:
            def evaluate(among: np.ndarray, u: np.ndarray) -> Tangent:
                nonlocal nudge
                u, nudge = _turned(u, nudge), 0.0
                return self.evaluate(rows[among], u)

            at, values[rows] = search(rows, evaluate, start)
            solved = ~np.isnan(values[rows])
            self._last.put(rows[solved], at.take(solved))
            self._is_warm[rows[solved]] = True

        if len(warm := rows[self._is_warm[rows]]):
            attempt(warm, self._last.take(warm))
        if rows[0] == 0 and np.isnan(values[0]):
            # Without a nudge, a symmetric limit state would hold the search on a saddle.
            attempt(rows[:1], self.at_means, _NUDGE)
        for u in (self._last.u[:1], self.at_means.u) if self._is_warm[0] else (self.at_means.u,):
            if len(cold := rows[np.isnan(values[rows]) & (rows > 0)]):
                attempt(cold, self.evaluate(cold, u.repeat(len(cold), axis=0)))
        return values[rows]


def _turned(u: np.ndarray, angle: float) -> np.ndarray:
    radius = length(u)[:, None]
    turned = u + angle * radius * scattered(u.shape[1])[0]
    return np.asarray(turned * (radius / np.maximum(length(turned), 1e-300)[:, None]))
