"""The statistic of the draws that a reliability constraint is on, with its gradient by each draw.

A sample quantile has a kink wherever two draws change places, so the bound is smoothed over the
ranks around it by the biweight kernel (Sheather and Marron, "Kernel quantile estimators").
"""

import math

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp, softmax

from bayes_rel.analyses.design.program.space import UndefinedError
from bayes_rel.ensemble import Ensemble

_BANDWIDTH = 0.6  # half the kernel's window, as a share of the draws beyond the bound


class DrawStatistic:
    """The nominal value, the predictive β or the lower bound, over the draws of `ensemble`.

    `sets` holds the positions of the parameter sets that it depends on. Between two calls of
    `narrow`, a bound takes values for the `active` ones only: those that were low.
    """

    def __init__(self, on: str, ensemble: Ensemble, confidence: float) -> None:
        self.on = on if ensemble.is_uncertain else "nominal"
        if self.on == "nominal":
            ensemble = Ensemble.unstack(ensemble.nominal)
        self.n_sets = len(ensemble.stacked)
        self.sets = self.active = ensemble.positions
        count = len(self.sets)
        self._is_weighted = ensemble.log_weights is not None
        # A draw's mass is the number of equal draws that it stands for.
        self._mass = count * ensemble.weights if self._is_weighted else np.ones(count)
        self._active_mass = self._mass
        self._was_low = np.zeros(count, bool)
        self._beyond = (1 - confidence) * count
        ranks = np.arange(count) - np.clip(self._beyond - 0.5, 0, count - 1)
        self._kernel = np.maximum(1 - (ranks / max(_BANDWIDTH * self._beyond, 1)) ** 2, 0) ** 2

    def narrow(self, values: np.ndarray) -> np.ndarray:
        """Choose the active sets from a value for each of `sets`, and return their indices."""
        if self.on != "bound":
            return np.arange(len(values))
        order = np.argsort(np.nan_to_num(values, nan=-np.inf))
        mass_below = self._mass[order].cumsum() - self._mass[order]
        low = np.empty(len(values), bool)
        low[order] = mass_below < math.ceil(2.5 * self._beyond + 0.04 * len(values)) + 2
        # With the last choice kept as well, two designs cannot each hide the other's worst draws.
        kept = np.flatnonzero(low | self._was_low)
        self._was_low = low
        self.active, self._active_mass = self.sets[kept], self._mass[kept]
        return kept

    def __call__(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        """The statistic of a value for each active set, and its gradient by those values."""
        values = self._fill_undefined(values)
        if self.on == "nominal":
            return values.item(), np.ones(1)
        if self.on == "predictive":
            return _predictive_beta(values, self._mass)
        order = np.argsort(values)
        gradient = np.empty(len(values))
        gradient[order] = self._kernel_by_rank(order)
        gradient /= gradient.sum()
        return float(gradient @ values), gradient

    def smoothing_offset(self, values: np.ndarray) -> float:
        """What the bound as it is reported, unsmoothed, has over this one."""
        if self.on != "bound":
            return 0.0
        with np.errstate(divide="ignore"):
            log_weights = np.log(self._active_mass) if self._is_weighted else None
        active = Ensemble(math.nan, self._fill_undefined(values), log_weights)
        return active.quantile(self._beyond / self._active_mass.sum()) - self(values)[0]

    def _kernel_by_rank(self, order: np.ndarray) -> np.ndarray:
        """A weighted draw takes the kernel over all the ranks that its mass covers."""
        if not self._is_weighted:
            return self._kernel[: len(order)]
        cumulative = np.append(0, self._kernel.cumsum())
        reached = np.interp(self._active_mass[order].cumsum(), range(len(cumulative)), cumulative)
        return np.diff(reached, prepend=0)

    def _fill_undefined(self, values: np.ndarray) -> np.ndarray:
        """A few draws that are NaN count among the worst."""
        undefined = np.isnan(values)
        if not undefined.any():
            return values
        if undefined.all() or self._active_mass @ undefined > self._beyond / 2:
            raise UndefinedError("the limit state is not a number.")
        return np.where(undefined, np.nanmin(values), values)


def _predictive_beta(beta: np.ndarray, mass: np.ndarray) -> tuple[float, np.ndarray]:
    """The β of the mean Pf, from the smaller of the two tails."""
    log_count = math.log(len(beta))
    with np.errstate(divide="ignore"):
        log_mass = np.log(mass)
    fails, holds = (logsumexp(log_ndtr(sign * beta) + log_mass) - log_count for sign in (-1, 1))
    value = -ndtri_exp(fails) if fails < holds else ndtri_exp(holds)
    log_density = log_mass - beta**2 / 2
    log_total = logsumexp(log_density) - log_count + value**2 / 2
    # Far in a tail that difference has no digits left, and the total is 1.
    return float(value), softmax(log_density) * (math.exp(log_total) if abs(value) < 100 else 1)
