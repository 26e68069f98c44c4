"""AMV+, which linearizes g again at each point that the advanced mean value method finds.

It ends at FORM's design point. The nominal set starts at its means, and the draws at its solution.
See Eldred and others, "Investigation of reliability method formulations in DAKOTA/UQ".
"""

from collections.abc import Callable

import numpy as np

from bayes_rel.ensemble import NOMINAL
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.gradients import (
    Evaluate,
    Tangent,
    dot,
    length,
    linear_in_x,
    safety_factor,
)
from bayes_rel.reliability.form.amv import INNER_TOLERANCE, FromMeans, worst_in_x
from bayes_rel.reliability.form.design_point import fixed_directions
from bayes_rel.reliability.form.pma import TOLERANCE, minimize_on_sphere, secant_stride

_MAX_STEPS = 60
_NUDGE = 0.01  # radians
_SPHERE_TOLERANCE = 2e-3  # in u, which leaves an error in the level of about 1e-6 in β

_Found = tuple[Tangent, np.ndarray]  # the last point for each set, and its value or NaN


class AmvPlusMode(FromMeans):
    title = "AMV+"

    def __init__(self, batch: LimitStateBatch, linearization: str) -> None:
        super().__init__(batch, linearization, np.array([NOMINAL]))
        self._last = self._at_means.take(np.full(len(batch), NOMINAL))
        self._is_warm = np.zeros(len(batch), bool)  # whether `_last` is a solution

    def beta(self, sets: np.ndarray, levels: np.ndarray | None) -> np.ndarray:
        all_levels = np.ones(len(self.batch))
        all_levels[sets] = self._levels_of(sets, levels)

        def search(sets: np.ndarray, evaluate: Evaluate, start: Tangent) -> _Found:
            levels = all_levels[sets]
            in_x = self.batch.take(sets) if self._in_x else None
            at, beta = _to_surface(evaluate, levels, start, in_x)
            plane = at.margin(levels)
            self.u[sets] = at.u - np.where(plane.usable, plane.gap, 0)[:, None] * plane.normal
            self.alpha[sets] = -plane.normal
            return at, self._check_sign(sets, levels, beta)

        return self._search_from_starts(sets, search)

    def factors(self, beta: float) -> np.ndarray:
        def search(sets: np.ndarray, evaluate: Evaluate, start: Tangent) -> _Found:
            betas = np.full(len(sets), beta)

            def aim(among: np.ndarray, about: Tangent) -> np.ndarray:
                part = self.batch.take(sets[among])
                return worst_in_x(part, about, about.factor().value, betas[among])

            in_x = aim if self._in_x else None
            return minimize_on_sphere(
                evaluate, safety_factor, start, betas, in_x, _SPHERE_TOLERANCE
            )

        psf = self._search_from_starts(np.arange(len(self.batch)), search)
        return self._recover_factors(psf, beta)

    def _search_from_starts(
        self, sets: np.ndarray, search: Callable[[np.ndarray, Evaluate, Tangent], _Found]
    ) -> np.ndarray:
        """From a set's last solution, then from the nominal one, and then from the means."""
        values = np.full(len(self.batch), np.nan)

        def attempt(sets: np.ndarray, start: Tangent, nudge: float = 0.0) -> None:
            def evaluate(among: np.ndarray, u: np.ndarray) -> Tangent:
                nonlocal nudge
                u, nudge = _rotate(u, nudge), 0.0
                return self._evaluate(sets[among], u)

            at, values[sets] = search(sets, evaluate, start)
            solved = ~np.isnan(values[sets])
            self._last.put(sets[solved], at.take(solved))
            self._is_warm[sets[solved]] = True

        warm = sets[self._is_warm[sets]]
        if len(warm):
            attempt(warm, self._last.take(warm))
        if NOMINAL in sets and np.isnan(values[NOMINAL]):
            # Without a nudge, a symmetric limit state would hold the search on a saddle.
            attempt(np.array([NOMINAL]), self._at_means, _NUDGE)
        starts = [self._last.u[[NOMINAL]]] if self._is_warm[NOMINAL] else []
        for u in (*starts, self._at_means.u):
            cold = sets[np.isnan(values[sets]) & (sets != NOMINAL)]
            if len(cold):
                attempt(cold, self._evaluate(cold, u.repeat(len(cold), axis=0)))
        return values[sets]


def _to_surface(
    evaluate: Evaluate,
    levels: np.ndarray,
    start: Tangent,
    in_x: LimitStateBatch | None = None,
    tolerance: float = TOLERANCE,
) -> _Found:
    """Step to the design point of each linearization in turn. The value is β.

    They are linear in u or, given the batch, in x. The step along the limit state is relaxed by a
    secant rule, without which a curved limit state sends the points round in a cycle.
    """
    sets = np.arange(len(start.u))
    at, beta = start.take(sets), np.full(len(sets), np.nan)
    stride, share = np.ones((2, len(sets)))
    moved, last_residual = np.zeros((2, *at.u.shape))
    fading = np.zeros(len(sets), bool)
    for _ in range(_MAX_STEPS):
        here = at.take(sets)
        plane = here.margin(levels[sets])
        with np.errstate(all="ignore"):
            distance = plane.gap - dot(here.u, plane.normal)
            step = -distance[:, None] * plane.normal - here.u
        done = (length(step) < tolerance) & ~fading[sets]
        beta[sets[done]] = distance[done]
        going = ~done & plane.usable & (share[sets] > 1e-6) & (length(step) > 1e-3 * tolerance)
        sets, here, step, normal = sets[going], here.take(going), step[going], plane.normal[going]
        if not len(sets):
            break
        if in_x is not None:
            model = linear_in_x(in_x.take(sets), here)
            end, found = _to_surface(model, levels[sets], here, tolerance=INNER_TOLERANCE)
            step = np.where(np.isnan(found)[:, None], step, end.u - here.u)
        residual, aside = _tangential(step, normal), _tangential(moved[sets], normal)
        aside *= (dot(aside, aside) > 0.1 * dot(moved[sets], moved[sets]))[:, None]
        stride[sets] = secant_stride(aside, last_residual[sets] - residual, stride[sets])
        step += (stride[sets, None] - 1) * residual
        longest = np.maximum(length(here.u), 6)
        step *= np.minimum(share[sets], longest / (length(step) + 1e-300))[:, None]
        trial = evaluate(sets, here.u + step)
        reached = trial.margin(levels[sets])
        accept = reached.usable
        at.put(sets[accept], trial.take(accept))
        # Where g only touches 0, its slope goes on falling however short the steps become.
        fading[sets] |= reached.slope < 0.8 * plane.slope[going]
        fading[sets] &= length(step) < 30 * tolerance
        moved[sets], last_residual[sets] = step * accept[:, None], residual
        share[sets] = np.where(accept, 1.0, 0.4 * share[sets])
    return at, beta


def _tangential(v: np.ndarray, normal: np.ndarray) -> np.ndarray:
    return v - dot(v, normal)[:, None] * normal


def _rotate(u: np.ndarray, angle: float) -> np.ndarray:
    radius = length(u)[:, None]
    turned = u + angle * radius * fixed_directions(u.shape[1])[0]
    return turned * (radius / np.maximum(length(turned), 1e-300)[:, None])
