"""Estimating every parameter set roughly, and again with more samples where it decides a figure.

The figures are the nominal value, and the weighted mean and quantiles over the draws. Effort is
counted in the estimator's own unit: chunks of samples, or runs.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from bayes_rel.ensemble import NOMINAL
from bayes_rel.reliability.sampling.estimate import SampledValues, SamplingEstimate, SamplingTask
from bayes_rel.reliability.sampling.estimators.mixture import Mixtures

_CONTROL_DRAWS = 32
_CHEAP_SHARE = 0.03  # of the budget
_MAX_ROUNDS = 5  # for one figure


class Precision(NamedTuple):
    """Relative errors of Pf."""

    aim: float
    need: float  # what will do where reaching the aim would be slow


class Effort(NamedTuple):
    first: int  # for every parameter set
    least: int  # for an error that is itself measured well
    budget: int  # over the parameter sets of one round
    nominal: Precision
    bound: Precision
    others: Precision  # at the other figures


class AdaptiveEstimate(SamplingEstimate):
    """`sample(positions, effort)` in every parameter set, refined on demand.

    Importance sampling also gives `proposals(positions)`, the mixtures that it samples from.
    """

    def __init__(
        self,
        estimator: str,
        task: SamplingTask,
        sample: Callable[[np.ndarray, int], SampledValues],
        effort: Effort,
        proposals: Callable[[np.ndarray], Mixtures] | None = None,
    ) -> None:
        sampled = sample(np.arange(len(task.batch)), effort.first)
        super().__init__(estimator, task, sampled, has_common_noise=proposals is not None)
        self.proposals = proposals
        self._sample = sample
        self._effort = effort
        self._spent = np.full(len(task.batch), effort.first)

    def scatter(self, position: int) -> float:
        """The relative error of one unit of effort."""
        return float(self.sampled.error[position] * math.sqrt(self._spent[position]))

    def remove_common_noise(self) -> None:
        """Draws that share samples are all off the same way. A few sharper ones show how far."""
        value, noise, error, _ = self.sampled
        draws = self.values.positions[np.argsort(self.values.sample)]
        draws = draws[np.isfinite(noise[draws]) & (noise[draws] > 0)]
        if len(draws) < 8 * _CONTROL_DRAWS or np.median(error[draws]) < self._effort.bound.aim:
            return
        # The least safe draws make most of the mean Pf, so they get most of the say.
        controls = draws[(len(draws) * np.linspace(0.03, 0.97, _CONTROL_DRAWS) ** 2).astype(int)]
        effort = max(len(draws) * self._effort.first // (4 * _CONTROL_DRAWS), 1)
        again = [self._sample(group, effort).value for group in controls.reshape(-1, 4).T]
        offsets = (np.stack(again, axis=1).ravel() - value[controls]) / noise[controls]
        value[draws] += noise[draws] * np.clip(np.nan_to_num(offsets), -4, 4).mean()

    def refine_figures(self) -> None:
        confidence = self.task.settings.confidence
        bound, others = self._effort.bound, self._effort.others
        self.refine_set(NOMINAL, self._effort.nominal)
        if not self.values.is_uncertain:
            return
        roughest = np.flatnonzero(self.sampled.error > 4 * others.aim)
        self._refine(roughest, Precision(2 * others.aim, np.inf), measure_error=False)
        if self.task.target is None:
            self._refine_mean()
        stages = [(0.5, others), (confidence, others), (1 - confidence, others)]
        for share in self.task.further_shares(self.values):
            stages += [(share, others), (share, bound)]
        for share, precision in [*stages, (1 - confidence, bound)]:
            for _ in range(_MAX_ROUNDS):
                if not self._refine(self._near_quantile(share), precision, precision is bound):
                    break

    def refine_set(self, position: int, precision: Precision) -> None:
        for _ in range(_MAX_ROUNDS):
            if not self._refine(np.array([position]), precision):
                break

    def _refine_mean(self) -> None:
        """The mean Pf can rest on a few draws."""
        precision = Precision(self._effort.others.aim, 2 * self._effort.bound.need)
        for _ in range(_MAX_ROUNDS):
            beta = self.values
            parts = beta.weights * ndtr(-beta.draws)
            # A rough estimate is more often too low than too high.
            at_risk = parts * np.expm1(2 * np.minimum(self.sampled.error[beta.positions], 1.5)) / 2
            if not self._refine(beta.positions[at_risk > 0.005 * parts.sum()], precision):
                break

    def _refine(self, sets: np.ndarray, precision: Precision, measure_error: bool = True) -> bool:
        """Estimate some sets afresh, or return False if none needs it.

        Keeping their old samples would keep the luck that chose them.
        """
        (aim, need), budget = precision, self._effort.budget
        least = self._effort.least if measure_error else 0
        sets = sets[(self.sampled.error[sets] > 1.3 * aim) | (self._spent[sets] < least)]
        if not len(sets):
            return False
        spent = self._spent[sets]
        variance = np.quantile(spent * np.minimum(self.sampled.error[sets], 1) ** 2, 0.75)
        wanted = max(min(variance / aim**2, _CHEAP_SHARE * budget / len(sets)), variance / need**2)
        # An error from few samples is rough, and on the high side. And each step leaves fewer
        # draws near the quantile. So the effort grows in steps.
        wanted = min(wanted, np.median(spent) * (64 if len(sets) == 1 else 12))
        effort = math.ceil(min(max(wanted, least), budget / len(sets)))
        sets = sets[(1.6 * spent <= effort) | ((spent < least) & (spent < effort))]
        if not len(sets):
            return False
        for field, new in zip(self.sampled, self._sample(sets, effort), strict=True):
            field[sets] = new
        self._spent[sets] = effort
        return True

    def _near_quantile(self, share: float) -> np.ndarray:
        """The draws that their own noise could move across a quantile."""
        values = self.values
        with np.errstate(invalid="ignore"):
            close = np.abs(self.sampled.value - values.quantile(share)) < 2.5 * self.sampled.noise
        close[NOMINAL] = False
        close[values.near_quantile(share, 8)] = True
        return np.flatnonzero(close)
