"""The probabilistic sufficiency factor (PSF) and its bound as functions of the design.

Each parameter set's PSF is the level of safety factor at which its first-order β meets a target.
Newton's method finds it, and its gradient by the design is a ratio of two of β's derivatives.
"""

import numpy as np

from bayes_rel.analyses.design.program.first_order import FirstOrderEvent
from bayes_rel.analyses.design.program.mpp import MppUpdate
from bayes_rel.analyses.design.program.space import DesignState, ValueAndGradient
from bayes_rel.analyses.design.program.statistic import DrawStatistic
from bayes_rel.ensemble import Ensemble
from bayes_rel.problem.event import Event

_MAX_ITERATIONS = 20


class FirstOrderPsf:
    def __init__(self, event: Event, target: float, statistic: DrawStatistic) -> None:
        self._target, self._statistic = target, statistic
        self._model = FirstOrderEvent(event, statistic.n_sets, target, level=1.0)

    def at(self, state: DesignState, refresh: bool = True) -> ValueAndGradient:
        """With `refresh`, the active draws are chosen afresh from all of them."""
        model, statistic = self._model, self._statistic
        sets = statistic.sets if refresh else statistic.active
        gradient = np.zeros((len(sets), len(state.z)))
        undefined = np.zeros(len(sets), bool)
        left = np.arange(len(sets))
        for _ in range(_MAX_ITERATIONS):
            mpps, beta = model.fit_radii(state, sets[left], MppUpdate.PMA, self._target)
            slopes, levels = model.gradient(mpps, sets[left]), model.levels[sets[left]]
            fall = np.maximum(-slopes[:, -1], 1e-300)
            with np.errstate(over="ignore"):
                step = np.nan_to_num((beta - self._target) / fall).clip(-0.9 * levels, 9 * levels)
                gradient[left] = np.where(slopes[:, -1:] < 0, slopes[:, :-1] / fall[:, None], 0)
            model.levels[sets[left]] = (levels + step).clip(1e-9, 1e9)
            undefined[left] = np.isnan(beta)
            left = left[np.abs(beta - self._target) > 1e-3]
            if not len(left):
                break
        psf = np.where(undefined, np.nan, model.levels[sets])
        if refresh:
            kept = statistic.narrow(psf)
            psf, gradient = psf[kept], gradient[kept]
        value, weights = statistic(psf)
        return value, weights @ gradient


class FirstOrderPsfGap:
    """The nominal PSF less its lower bound: how much of the safety factor lack of data takes."""

    def __init__(self, event: Event, target: float, sets: Ensemble, confidence: float) -> None:
        statistics = [DrawStatistic(on, sets, confidence) for on in ("nominal", "bound")]
        self._ends = [FirstOrderPsf(event, target, statistic) for statistic in statistics]

    def at(self, state: DesignState, refresh: bool = True) -> ValueAndGradient:
        (high, high_slope), (low, low_slope) = (end.at(state, refresh) for end in self._ends)
        return high - low, high_slope - low_slope
