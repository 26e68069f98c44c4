"""Track each parameter set's most probable point (MPP) as the design changes.

Estimates β ≈ r + g(u*)/‖∇g‖, where u* minimizes g on ‖u‖ = r: the performance measure of Tu, Choi
and Park, "A new study on reliability-based design optimization". u* is stationary, so g's own
gradient by the design is all that counts there. `u` has shape (n_sets, n_variables).
"""

import enum
from typing import NamedTuple

import numpy as np

from bayes_rel.analyses.design.program.gradients import by_design, tangents_at
from bayes_rel.analyses.design.program.space import DesignState
from bayes_rel.problem.event import Event
from bayes_rel.reliability.evaluation.gradients import Tangent, at_level, dot, length, margin_at
from bayes_rel.reliability.form import design_point
from bayes_rel.reliability.form.pma import minimize_on_sphere

_MAX_BETA = 1e9  # stands for an infinite one
_RIA_MAX_DISTANCE = 8.0  # of an MPP from the sphere
_RIA_MAX_EVALUATIONS = 40
_DAMPING = 0.7  # Whole steps swing to and fro on a limit state that is concave.


class MppUpdate(enum.Enum):
    """How an MPP follows a move of the design."""

    PMA = "to the least g on its sphere"
    RIA = "to the nearest failure"
    ONE_STEP = "by one step on its sphere"
    HELD = "not at all"


class FirstOrderBeta(NamedTuple):
    """The gradient's last axis runs over the coordinates, and then the level of safety factor."""

    beta: np.ndarray
    gradient: np.ndarray

    def take(self, indices: np.ndarray) -> "FirstOrderBeta":
        return FirstOrderBeta(self.beta[indices], self.gradient[indices])


class MppTracker:
    """One MPP of one limit state. `levels`, of shape (n_sets,), is shared with its owner."""

    def __init__(self, event: Event, start: np.ndarray, radius: float, levels: np.ndarray) -> None:
        self.event, self.levels, self._start = event, levels, start
        self.u = np.tile(start, (len(levels), 1))
        self.alpha = np.zeros_like(self.u)
        self.radius = np.full(len(levels), radius)
        self.slope = np.ones(len(levels))  # ‖∇g‖ at the MPP
        self.scale = np.ones(len(levels))  # what g is divided by: ‖∇g‖ when it was last rescaled
        # Tangents are cached for the last design, and are current until their u moves.
        self._cached_state: DesignState | None = None
        self._is_current = np.zeros(len(levels), bool)

    def follow(
        self,
        state: DesignState,
        sets: np.ndarray,
        update: MppUpdate,
        rescale: bool = False,
        tolerance: float = 1e-3,
    ) -> FirstOrderBeta:
        """Update the MPPs of the parameter sets at these positions, to a `tolerance` in u."""
        radius, levels = self.radius[sets], self.levels[sets]
        by_ria = np.zeros(len(sets), bool)
        if update is MppUpdate.RIA:
            by_ria = self._solve_ria(state, sets)
        if update in (MppUpdate.PMA, MppUpdate.RIA) and not by_ria.all():
            self._solve_pma(state, sets[~by_ria], tolerance)
        at = self._tangents(state, sets)
        plane = at.margin(levels)
        usable = plane.usable
        if update is not MppUpdate.HELD:
            self.alpha[sets[usable]] = -plane.normal[usable]
            self.slope[sets[usable]] = plane.slope[usable]
        if rescale:
            flat = np.isfinite(plane.value) & (plane.value != 0)
            self.scale[sets] = np.where(usable, plane.slope, np.where(flat, abs(plane.value), 1))
        scale = np.where(by_ria & usable, plane.slope, self.scale[sets])
        # g is extrapolated along the AMV step, which leads to its tangent plane's least value.
        step = -radius[:, None] * plane.normal - at.u
        extrapolated = usable & (update is not MppUpdate.HELD)
        if update is not MppUpdate.ONE_STEP:
            # A search that ended on the sphere, if only at a kink, has the least g there already.
            extrapolated &= (np.abs(length(at.u) - np.abs(radius)) > 1e-9) | (length(step) < 0.1)
        with np.errstate(all="ignore"):
            change = np.where(extrapolated, plane.slope * dot(plane.normal, step), 0)
            beta = radius + (plane.value + change) / scale
            gradient = at_level(by_design(state, state.batch(self.event, sets), at), levels)
            gradient = np.column_stack([gradient, -at.sides[:, 1]]) / scale[:, None]
        if update is MppUpdate.ONE_STEP:
            u = at.u[usable] + _DAMPING * step[usable]
            to_sphere = np.abs(radius[usable]) / np.maximum(length(u), 1e-300)
            self._move(sets[usable], u * to_sphere[:, None])
        known = np.isfinite(gradient) & (np.abs(beta) < _MAX_BETA)[:, None]
        return FirstOrderBeta(beta.clip(-_MAX_BETA, _MAX_BETA), np.where(known, gradient, 0))

    def _solve_ria(self, state: DesignState, sets: np.ndarray) -> np.ndarray:
        """FORM. Returns where it found an MPP near enough; PMA serves the other sets."""
        batch, levels = state.batch(self.event, sets), self.levels[sets]
        batch = batch if (levels == 1).all() else batch.at(levels)
        points = design_point.search(batch, self.u[sets], most=_RIA_MAX_EVALUATIONS)
        state.space.evaluations += int(points.evaluations.sum())
        found = points.converged & (np.abs(points.beta - self.radius[sets]) < _RIA_MAX_DISTANCE)
        self._move(sets[found], points.u[found])
        return np.asarray(found)

    def _solve_pma(self, state: DesignState, sets: np.ndarray, tolerance: float) -> None:
        start = self._tangents(state, sets)
        unusable = ~start.margin(self.levels[sets]).usable
        if unusable.any():
            self._move(sets[unusable], self._start)
            start = self._tangents(state, sets)
        end, _ = minimize_on_sphere(
            lambda some, u: tangents_at(state, state.batch(self.event, sets[some]), u),
            margin_at(self.levels[sets]),
            start,
            self.radius[sets],
            tolerance=tolerance,
        )
        self.u[sets] = end.u
        self._cache.put(sets, end)

    def _move(self, sets: np.ndarray, u: np.ndarray) -> None:
        self.u[sets] = u
        self._is_current[sets] = False

    def _tangents(self, state: DesignState, sets: np.ndarray) -> Tangent:
        if state is not self._cached_state:
            self._is_current[:] = False
        missing = sets[~self._is_current[sets]]
        if len(missing):
            new = tangents_at(state, state.batch(self.event, missing), self.u[missing])
            if self._cached_state is None:
                self._cache = new.take(np.zeros(len(self.u), int))
            self._cache.put(missing, new)
            self._cached_state = state
            self._is_current[missing] = True
        return self._cache.take(sets)
