"""A reliability constraint as the search sees it: to first order, with its corrections.

Its margin is a statistic of the draws' first-order β, less a target. Where the study's method
disagrees, that target is shifted and given a slope, so that it is linear in the design.
"""

import numpy as np

from bayes_rel.analyses.design.program.first_order import FirstOrderEvent
from bayes_rel.analyses.design.program.mpp import FirstOrderBeta, MppUpdate
from bayes_rel.analyses.design.program.space import (
    DesignSpace,
    DesignState,
    UndefinedError,
    ValueAndGradient,
)
from bayes_rel.analyses.design.program.statistic import DrawStatistic
from bayes_rel.analyses.design.spec import ReliabilityConstraint
from bayes_rel.problem.event import Event

_RESERVE = 2e-5  # of β: the search's own tolerance, so that it ends on the safe side
_NEARLY_ACTIVE = 1.0  # of β: a constraint with less to spare may soon be active
_RESAMPLED = 64  # draws that stand for all in the gradient through the correlations


class FirstOrderConstraint:
    """`refresh` must come before `margin`, which is smooth until the next refresh."""

    def __init__(
        self, asked: ReliabilityConstraint, event: Event, space: DesignSpace, confidence: float
    ) -> None:
        self.asked = asked
        self.statistic = DrawStatistic(asked.on, space.parameter_sets(event), confidence)
        self.model = FirstOrderEvent(event, self.statistic.n_sets, asked.beta, asked.level)
        self.target = asked.beta  # at the design `corrected_at`
        self.corrected_at = np.zeros_like(space.coordinates.start)
        self.slope_correction = np.zeros_like(space.coordinates.start)

    def target_at(self, z: np.ndarray) -> float:
        return float(self.target - self.slope_correction @ (z - self.corrected_at))

    def refresh(self, state: DesignState, update: MppUpdate) -> ValueAndGradient:
        """The margin from all the draws. It fixes the active ones, and two terms of `margin`."""
        statistic, target = self.statistic, self.target_at(state.z)
        overall = (lambda beta: statistic(beta)[0]) if statistic.on == "predictive" else None
        mpps, beta = self.model.fit_radii(state, statistic.sets, update, target, overall)
        kept = statistic.narrow(beta)
        mpps, beta = mpps.take(kept), beta[kept]
        self._refreshed_at = state.z
        self._offset = statistic.smoothing_offset(beta)
        self._by_correlations = np.zeros(len(state.z))
        margin, gradient = self._margin(state, mpps, beta)
        if len(self.model.trackers) > 1 and abs(margin) < _NEARLY_ACTIVE:
            self._by_correlations = self._correlation_term(state, mpps, statistic(beta)[1])
        return margin, gradient + self._by_correlations

    def margin(self, state: DesignState, update: MppUpdate) -> ValueAndGradient:
        mpps = self.model.follow(state, self.statistic.active, update)
        return self._margin(state, mpps, self.model.combine(mpps.beta, self.statistic.active))

    def _margin(
        self, state: DesignState, mpps: FirstOrderBeta, beta: np.ndarray
    ) -> ValueAndGradient:
        value, weights = self.statistic(beta)
        used = np.flatnonzero(weights >= 1e-5 * weights.max())
        gradient = weights[used] @ self.model.gradient(mpps.take(used), self.statistic.active[used])
        value += self._offset + self._by_correlations @ (state.z - self._refreshed_at)
        margin = value - self.target_at(state.z) - _RESERVE
        return margin, gradient[:-1] + self._by_correlations + self.slope_correction

    def _correlation_term(
        self, state: DesignState, mpps: FirstOrderBeta, weights: np.ndarray
    ) -> np.ndarray:
        """The gradient through the correlations, on a systematic resample of the draws."""
        marks = (np.arange(_RESAMPLED) + 0.5) / _RESAMPLED * weights.sum()
        picked, times = np.unique(np.searchsorted(weights.cumsum(), marks), return_counts=True)
        mpps, sets = mpps.take(picked), self.statistic.active[picked]
        steepest = np.abs(mpps.gradient[..., :-1]).mean(axis=0).max(axis=0)
        steps = np.where(state.z < 0.5, 0.02, -0.02) / np.maximum(steepest, 10)
        try:
            gradients = self.model.gradient_by_correlations(state, sets, mpps, steps)
        except UndefinedError:
            return np.zeros_like(steps)
        return np.asarray(times @ gradients * weights.sum() / _RESAMPLED)
