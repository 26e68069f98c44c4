"""The β of a limit state or a system to first order, from the MPPs that are being tracked.

A limit state with several MPPs is the union of their half-spaces. The β of each MPP, of shape
(n_sets, n_mpps), and the correlations of their directions go into the multinormal integral.
"""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from bayes_rel.analyses.design.program.mpp import FirstOrderBeta, MppTracker, MppUpdate
from bayes_rel.analyses.design.program.space import DesignState
from bayes_rel.ensemble import NOMINAL
from bayes_rel.problem.event import Event
from bayes_rel.problem.system import Gate, Rule, fold, modes_of
from bayes_rel.reliability.form.design_point import fixed_directions
from bayes_rel.reliability.form.mode import to_scores
from bayes_rel.reliability.form.multistart import all_design_points
from bayes_rel.reliability.systems.first_order import system_beta

_DIFFERENCE_STEP = 0.01  # of an MPP's β, for the system's derivative
_MAX_CORRELATION = 0.9999  # At 1 the system's β would have a kink.
_MAX_ABOVE, _MAX_BELOW = 2.5, 3.0  # how far the radii may lie above the target, and below 0
_MAX_RADIUS_STEP, _RADIUS_PASSES = 2.0, 3
_INTEGRATION_POINTS = 64  # of the system's integral, where there are many parameter sets
_MAX_MPPS = 6  # of one limit state
# A further MPP is left to the correction if it is this close to a known one, or this improbable.
_MAX_COSINE = 0.7
_MIN_SHARE = 0.03  # of the nearest MPP's probability


class FirstOrderEvent:
    def __init__(self, event: Event, n_sets: int, radius: float, level: float) -> None:
        self.event, self._radius = event, radius
        self.levels = np.full(n_sets, level)  # the safety factor that counts as failure
        self._nearest_only = False
        self.trackers: list[MppTracker] = []
        for mode in map(event.mode, event.modes):
            # Right at the origin, a symmetric limit state has no gradient or leads to a saddle.
            start = 0.05 * fixed_directions(len(mode.variables))[0]
            self.trackers.append(MppTracker(mode, start, radius, self.levels))
        self._build_rule()

    @property
    def has_further_mpps(self) -> bool:
        return len(self.trackers) > len(self.event.modes)

    def follow(
        self, state: DesignState, sets: np.ndarray, update: MppUpdate, rescale: bool = False
    ) -> FirstOrderBeta:
        each = [tracker.follow(state, sets, update, rescale) for tracker in self.trackers]
        return FirstOrderBeta(*(np.stack(field, axis=1) for field in zip(*each, strict=True)))

    def fit_radii(
        self,
        state: DesignState,
        sets: np.ndarray,
        update: MppUpdate,
        target: float,
        overall: Callable[[np.ndarray], float] | None = None,
    ) -> tuple[FirstOrderBeta, np.ndarray]:
        """Put each sphere where its MPP will lie once β is `target`: each set's, or `overall`.

        Returns the β of each MPP, and that of the event.
        """
        radius_is_target = len(self.trackers) == 1 and overall is None
        if radius_is_target:
            self.trackers[0].radius[sets] = target
        for passes_left in reversed(range(_RADIUS_PASSES)):
            mpps = self.follow(state, sets, update, rescale=True)
            if len(self.trackers) > 1:
                self._correlation[sets] = self._correlation_at(state, sets)
            beta = self.combine(mpps.beta, sets)
            if radius_is_target or not passes_left:
                break
            shift = target - (beta[:, None] if overall is None else overall(beta))
            radii = np.stack([tracker.radius[sets] for tracker in self.trackers], axis=1)
            aim = (mpps.beta + shift).clip(min(target, 0) - _MAX_BELOW, max(target, 0) + _MAX_ABOVE)
            change = np.nan_to_num(aim - radii).clip(-_MAX_RADIUS_STEP, _MAX_RADIUS_STEP)
            if np.abs(change).max() < 0.01:
                break
            for tracker, radius in zip(self.trackers, (radii + change).T, strict=True):
                tracker.radius[sets] = radius
        return mpps, beta

    def combine(
        self, betas: np.ndarray, sets: np.ndarray, correlation: np.ndarray | None = None
    ) -> np.ndarray:
        """The event's β from its MPPs'. Far out in either tail it goes on in a straight line."""
        if len(self.trackers) == 1:
            return betas[:, 0]
        betas = betas[:, self._order]
        correlation = self._correlation[sets] if correlation is None else correlation
        by_name = dict(zip(modes_of(self._rule), betas.T, strict=True))
        leading = fold(self._rule, by_name, np.minimum, np.maximum)
        excess = leading - leading.clip(-_MAX_BELOW, max(self._radius, 0) + 2 * _MAX_ABOVE)
        points = {"count": _INTEGRATION_POINTS} if len(self.levels) > 1 else {}
        beta = system_beta(self._rule, betas - excess[:, None], correlation, **points)
        return np.asarray(np.minimum(beta, 38.0) + excess)

    def gradient(self, mpps: FirstOrderBeta, sets: np.ndarray) -> np.ndarray:
        """Of `combine`, by central differences with the correlations held."""
        count = len(self.trackers)
        if count == 1:
            return mpps.gradient[:, 0]
        moved = mpps.beta[:, None] + _DIFFERENCE_STEP * np.vstack([np.eye(count), -np.eye(count)])
        beta = self.combine(moved.reshape(-1, count), sets.repeat(2 * count)).reshape(-1, 2, count)
        shares = np.nan_to_num(beta[:, 0] - beta[:, 1]).clip(0) / (2 * _DIFFERENCE_STEP)
        return np.asarray(np.einsum("sm,smk->sk", shares, mpps.gradient))

    def gradient_by_correlations(
        self, state: DesignState, sets: np.ndarray, mpps: FirstOrderBeta, steps: np.ndarray
    ) -> np.ndarray:
        """The rest of the gradient, by forward differences: what the MPPs add as they turn."""

        def beta_at(there: DesignState, step: np.ndarray) -> np.ndarray:
            for tracker, gradient in zip(self.trackers, mpps.gradient.swapaxes(0, 1), strict=True):
                radius = tracker.radius[sets]
                tracker.radius[sets] = radius + (gradient[:, :-1] @ step).clip(-0.1, 0.1)
                tracker.follow(there, sets, MppUpdate.PMA, tolerance=1e-5)
                tracker.radius[sets] = radius
            return self.combine(mpps.beta, sets, self._correlation_at(there, sets))

        base = beta_at(state, np.zeros_like(steps))
        moved = [beta_at(DesignState(state.space, state.z + step), step) for step in np.diag(steps)]
        return np.nan_to_num((np.array(moved) - base).T / steps)

    def scale_drift(self, sets: np.ndarray) -> float:
        """The factor by which ‖∇g‖ has left the scale that g is divided by."""
        ratios = [np.median(t.slope[sets] / t.scale[sets]) for t in self.trackers]
        return float(np.exp(np.abs(np.log(ratios)).max()))

    def add_mpps(self, state: DesignState, nearest_only: bool) -> bool:
        """Track any MPPs that were overlooked, and say whether there were some."""
        count = len(self.trackers)
        for name in self.event.modes:
            self._add_mpps_of([t for t in self.trackers if t.event.rule == name], state)
        if len(self.trackers) == count:
            return False
        self._nearest_only = nearest_only and len(self.event.modes) == 1
        self._build_rule()
        return True

    def _add_mpps_of(self, own: list[MppTracker], state: DesignState) -> None:
        """Of one limit state, at the nominal parameters. One that joins another is dropped."""
        event, nominal = own[0].event, np.array([NOMINAL])
        batch = state.batch(event, nominal).at(self.levels[nominal])
        found = all_design_points(batch, np.zeros(batch.dimension))
        state.space.evaluations += found.evaluations
        min_log_pf = log_ndtr(-found.nearest.beta[NOMINAL]) + np.log(_MIN_SHARE)

        def direction(tracker: MppTracker) -> np.ndarray:
            tracker.follow(state, nominal, MppUpdate.PMA, rescale=True)
            return np.asarray(tracker.alpha[NOMINAL])

        known = np.array([direction(tracker) for tracker in own])
        for point in (found.nearest, *found.several):
            beta, alpha = point.beta[NOMINAL], point.alpha[NOMINAL]
            matters = point.converged[NOMINAL] and log_ndtr(-beta) >= min_log_pf
            if not matters or len(known) == _MAX_MPPS or (known @ alpha).max() > _MAX_COSINE:
                continue
            tracker = MppTracker(event, self._radius * alpha, self._radius, self.levels)
            tracker.radius[NOMINAL] = beta
            alpha = direction(tracker)
            if (known @ alpha).max() < _MAX_COSINE:
                known = np.vstack([known, alpha])
                self.trackers.append(tracker)

    def _build_rule(self) -> None:
        """The event's rule, with each limit state as the union of its trackers, by number."""
        unions: dict[str, Rule] = {}
        for name in self.event.modes:
            numbers = [str(i) for i, t in enumerate(self.trackers) if t.event.rule == name]
            unions[name] = Gate("|", tuple(numbers))
        self._rule = fold(
            self.event.rule, unions, lambda *ab: Gate("|", ab), lambda *ab: Gate("&", ab)
        )
        self._order = list(map(int, modes_of(self._rule)))
        self._correlation = np.tile(np.eye(len(self.trackers)), (len(self.levels), 1, 1))

    def _correlation_at(self, state: DesignState, sets: np.ndarray) -> np.ndarray:
        names, ordered = list(self.event.variables), [self.trackers[i] for i in self._order]
        scores = [to_scores(state.batch(t.event, sets), t.alpha[sets], names) for t in ordered]
        a = np.stack(scores, axis=1)
        correlation = a @ state.batch(self.event, sets).correlation() @ a.transpose(0, 2, 1)
        if self._nearest_only:
            correlation = np.ones_like(correlation)
        correlation *= _MAX_CORRELATION
        correlation[:, *np.diag_indices(len(ordered))] = 1
        return np.asarray(correlation)
