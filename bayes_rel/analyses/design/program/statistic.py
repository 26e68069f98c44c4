"""One figure from a value in each row, with the weights that make its gradient."""

import math

import numpy as np
from scipy.special import log_ndtr, logsumexp, ndtri_exp, softmax

from bayes_rel.analyses.design.program.design_space import UndefinedError
from bayes_rel.propagation.bounds import quantiles

_WIDTH = 0.6  # half the window of the smoothed quantile, as a share of the draws beyond it


class Measure:
    """The nominal value, the predictive β or the lower bound.

    Between two calls of `narrow`, a bound takes only the `active` rows: those that were low.
    """

    def __init__(self, on: str, rows: int, confidence: float) -> None:
        self.on = on if rows > 1 else "nominal"
        self.rows = np.zeros(1, int) if self.on == "nominal" else np.arange(1, rows)
        self.active = self.rows
        self._beyond = (1 - confidence) * len(self.rows)
        self._low = np.zeros(len(self.rows), bool)

    def narrow(self, values: np.ndarray) -> np.ndarray:
        """Choose the active rows from the values of all, and return their positions."""
        if self.on != "bound":
            return np.arange(len(values))
        count = math.ceil(2.5 * self._beyond + 0.04 * len(values)) + 2
        low = np.zeros(len(values), bool)
        low[np.argsort(np.nan_to_num(values, nan=-np.inf))[:count]] = True
        # With the last choice kept as well, two designs cannot each hide the other's worst rows.
        positions, self._low = np.flatnonzero(low | self._low), low
        self.active = self.rows[positions]
        return positions

    def __call__(self, values: np.ndarray) -> tuple[float, np.ndarray]:
        values = self._known(values)
        if self.on == "predictive":
            return _predictive(values)
        if self.on == "nominal":
            return float(values[0]), np.ones(1)
        place = np.clip(self._beyond - 0.5, 0, len(values) - 1)
        ranks = (np.arange(len(values)) - place) / max(_WIDTH * self._beyond, 1)
        weights = np.empty(len(values))
        weights[np.argsort(values)] = np.maximum(1 - ranks**2, 0) ** 2
        weights /= weights.sum()
        return float(weights @ values), weights

    def roughness(self, values: np.ndarray) -> float:
        """What the bound as it is reported, unsmoothed, has over this one."""
        if self.on != "bound":
            return 0.0
        return quantiles(self._known(values), [self._beyond / len(values)])[0] - self(values)[0]

    def _known(self, values: np.ndarray) -> np.ndarray:
        """A few rows that are NaN count among the worst."""
        if not (lost := np.isnan(values)).any():
            return values
        if lost.all() or lost.sum() > self._beyond / 2:
            raise UndefinedError("the limit state is not a number.")
        return np.where(lost, np.nanmin(values), values)


def _predictive(beta: np.ndarray) -> tuple[float, np.ndarray]:
    log_count = math.log(len(beta))
    fails, holds = (logsumexp(log_ndtr(sign * beta)) - log_count for sign in (-1, 1))
    value = -ndtri_exp(fails) if fails < holds else ndtri_exp(holds)
    total = logsumexp(-(beta**2) / 2) - log_count + value**2 / 2
    # Far in a tail that difference has no digits left, and the total is 1.
    return float(value), softmax(-(beta**2) / 2) * (math.exp(total) if abs(value) < 100 else 1)
