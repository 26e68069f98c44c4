"""The probabilistic sufficiency factor and its bound as functions of the design, to first order."""

import numpy as np

from bayes_rel.analyses.design.program.constraint import Sloped
from bayes_rel.analyses.design.program.design_space import DesignState, Ground
from bayes_rel.analyses.design.program.first_order import Failure
from bayes_rel.analyses.design.program.mpp import Way
from bayes_rel.analyses.design.program.statistic import Measure
from bayes_rel.problem.event import Event

_MOST_PASSES = 20


class Factor:
    """The PSF is the level at which β is `beta`, so its gradient is a ratio of two of β's."""

    def __init__(
        self, event: Event, beta: float, on: str, ground: Ground, confidence: float
    ) -> None:
        self._beta = beta
        self._measure = Measure(on, ground.rows(event), confidence)
        self.failure = Failure(event, self._measure.rows[-1] + 1, beta, 1.0)

    def at(self, site: DesignState, every_row: bool = True) -> Sloped:
        failure, measure = self.failure, self._measure
        rows = measure.rows if every_row else measure.active
        gradient, lost = np.zeros((len(rows), len(site.z))), np.zeros(len(rows), bool)
        left = np.arange(len(rows))
        for _ in range(_MOST_PASSES):
            each, beta = failure.tuned(site, rows[left], Way.SPHERE, self._beta)
            slopes, levels = failure.gradient(each, rows[left]), failure.levels[rows[left]]
            fall = np.maximum(-slopes[:, -1], 1e-300)
            with np.errstate(over="ignore"):
                step = np.nan_to_num((beta - self._beta) / fall).clip(-0.9 * levels, 9 * levels)
                gradient[left] = np.where(slopes[:, -1:] < 0, slopes[:, :-1] / fall[:, None], 0)
            failure.levels[rows[left]], lost[left] = (levels + step).clip(1e-9, 1e9), np.isnan(beta)
            if not len(left := left[np.abs(beta - self._beta) > 1e-3]):
                break
        psf = np.where(lost, np.nan, failure.levels[rows])
        if every_row:
            kept = measure.narrow(psf)
            psf, gradient = psf[kept], gradient[kept]
        value, weights = measure(psf)
        return value, weights @ gradient


class FactorGap:
    """The nominal PSF less its lower bound: how much of the safety factor the doubt takes."""

    def __init__(self, event: Event, beta: float, ground: Ground, confidence: float) -> None:
        self._ends = [Factor(event, beta, on, ground, confidence) for on in ("nominal", "bound")]

    @property
    def evaluations(self) -> int:
        return sum(end.failure.evaluations for end in self._ends)

    def at(self, site: DesignState, every_row: bool = True) -> Sloped:
        (high, high_slope), (low, low_slope) = (end.at(site, every_row) for end in self._ends)
        return high - low, high_slope - low_slope
