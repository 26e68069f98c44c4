"""A constraint on reliability as the search sees it: to first order, with its corrections."""

import numpy as np

from bayes_rel.analyses.design.program.design_space import DesignState, Ground, UndefinedError
from bayes_rel.analyses.design.program.first_order import Failure
from bayes_rel.analyses.design.program.mpp import Index, Way
from bayes_rel.analyses.design.program.statistic import Measure
from bayes_rel.analyses.design.spec import Reliability
from bayes_rel.problem.event import Event

Sloped = tuple[float, np.ndarray]
"""A value, and its gradient by the coordinates."""

CUSHION = 2e-5  # of β: the search's own tolerance, so that it ends on the safe side
_NEAR = 1.0  # of β: a constraint with less to spare may soon be active
_TWISTED = 64  # rows that stand for all in the gradient through the correlations


class Requirement:
    """The margin is the first-order β less `aim`, which a check may move and tilt."""

    def __init__(self, asked: Reliability, event: Event, ground: Ground, confidence: float) -> None:
        self.asked, self.aim = asked, asked.beta
        self.tilt, self.pivot = np.zeros((2, len(ground.coordinates.names)))
        self.measure = Measure(asked.on, ground.rows(event), confidence)
        self.failure = Failure(event, self.measure.rows[-1] + 1, asked.beta, asked.psf or 1.0)

    def refresh(self, site: DesignState, way: Way) -> Sloped:
        """The margin from all the rows. What `margin` takes as fixed is fixed here."""
        measure, aim = self.measure, self.aim_at(site.z)
        overall = (lambda beta: measure(beta)[0]) if measure.on == "predictive" else None
        each, beta = self.failure.tuned(site, measure.rows, way, aim, overall)
        kept = measure.narrow(beta)
        each, beta = Index(each.beta[kept], each.gradient[kept]), beta[kept]
        self._offset, self._anchor = measure.roughness(beta), site.z
        self._twist = np.zeros(len(site.z))
        margin, gradient = self._margin(site, each, beta)
        if len(self.failure.tracks) > 1 and abs(margin) < _NEAR:
            self._twist = self._through_correlations(site, each, measure(beta)[1])
        return margin, gradient + self._twist

    def margin(self, site: DesignState, way: Way) -> Sloped:
        each = self.failure.follow(site, self.measure.active, way)
        return self._margin(site, each, self.failure.joined(each.beta, self.measure.active))

    def _margin(self, site: DesignState, each: Index, beta: np.ndarray) -> Sloped:
        value, weights = self.measure(beta)
        heavy = np.flatnonzero(weights >= 1e-5 * weights.max())
        rows = self.measure.active[heavy]
        gradient = weights[heavy] @ self.failure.gradient(Index(*(f[heavy] for f in each)), rows)
        value += self._offset + self._twist @ (site.z - self._anchor)
        return value - self.aim_at(site.z) - CUSHION, gradient[:-1] + self._twist + self.tilt

    def aim_at(self, z: np.ndarray) -> float:
        return float(self.aim - self.tilt @ (z - self.pivot))

    def _through_correlations(
        self, site: DesignState, each: Index, weights: np.ndarray
    ) -> np.ndarray:
        marks = (np.arange(_TWISTED) + 0.5) / _TWISTED * weights.sum()
        picked, times = np.unique(np.searchsorted(weights.cumsum(), marks), return_counts=True)
        each = Index(each.beta[picked], each.gradient[picked])
        steepest = np.abs(each.gradient[..., :-1]).mean(axis=0).max(axis=0)
        steps = np.where(site.z < 0.5, 0.02, -0.02) / np.maximum(steepest, 10)
        try:
            twist = self.failure.twist(site, self.measure.active[picked], each, steps)
        except UndefinedError:
            return 0 * steps
        return np.asarray(times @ twist * weights.sum() / _TWISTED)
