"""The error that a finite number of draws leaves in a bound, and how many draws a bound needs.

Errors are found by batch means, so autocorrelated chains count for less. Weighted draws count by
Kish's effective number. Where a function takes `log_weights`, they are those of a
`JointDistribution`, with an entry for each parameter set.
"""

import math

import numpy as np
from scipy.special import log_ndtr

from bayes_rel.ensemble import Ensemble
from bayes_rel.errors import Diagnostic
from bayes_rel.propagation.settings import MOST_DRAWS

_FEWEST_BEYOND = 5  # draws beyond a bound, below which it is not trusted
_ENOUGH_BEYOND = 20  # and below which it is called rough
_BATCHES = 16


def draws_error(beta: Ensemble, confidence: float) -> float:
    """The relative standard error of the upper bound on Pf.

    It is the error of the share of the draws beyond the bound, times the slope of log Pf there.
    """
    if len(beta.draws) < _BATCHES or not np.isfinite(beta.draws).any():
        return math.nan
    tail = 1 - confidence
    window = min(tail / 2, 0.05)
    rise = float(log_ndtr(-beta.quantile(tail - window)))
    rise -= float(log_ndtr(-beta.quantile(tail + window)))
    return share_error(beta, beta.draws < beta.quantile(tail)) * rise / (2 * window)


def share_error(ensemble: Ensemble, holds: np.ndarray) -> float:
    """The standard error of `ensemble.share(holds)`, which is a ratio of two sums of weights."""
    if len(holds) < _BATCHES:
        return math.nan
    size = len(holds) // _BATCHES * _BATCHES
    weights = (ensemble.weights / ensemble.weights.max())[:size].reshape(_BATCHES, -1)
    held = (weights * holds[:size].reshape(_BATCHES, -1)).sum(axis=1)
    total = weights.sum(axis=1)
    residuals = (held - total * held.sum() / total.sum()) / total.mean()
    return float(residuals.std(ddof=1) / math.sqrt(_BATCHES))


def draws_needed(beyond: int, confidence: float, log_weights: np.ndarray | None) -> int:
    """How many draws leave an effective number of `beyond` outside a bound."""
    return round(beyond / (1 - confidence) / _efficiency(log_weights))


def enough_draws(
    draws: int, confidence: float, log_weights: np.ndarray | None = None
) -> list[Diagnostic]:
    """A warning, if too few draws lie beyond a bound to place it."""
    efficiency = _efficiency(log_weights)
    beyond = round(draws * efficiency * (1 - confidence), 6)
    if beyond >= _ENOUGH_BEYOND:
        return []
    wanted = math.ceil(round(100 / (1 - confidence) / efficiency, 3))
    mend = f"Set draws to {wanted} or more."
    if wanted > MOST_DRAWS:
        highest = 100 * max(1 - _ENOUGH_BEYOND / (MOST_DRAWS * efficiency), 0)
        mend = f"The most draws allowed, {MOST_DRAWS}, serve a confidence up to {highest:g}%."
    counted = "draws" if log_weights is None else "effective draws"
    message = (
        f"Only {beyond:.2g} of the {draws * efficiency:.0f} {counted} lie beyond a "
        f"{100 * confidence:.10g}% bound, which leaves it rough. {mend}"
    )
    return [Diagnostic("few_draws", message, beyond < _FEWEST_BEYOND)]


def _efficiency(log_weights: np.ndarray | None) -> float:
    """The effective number of draws, as a share of their number."""
    if log_weights is None:
        return 1.0
    of_draws = Ensemble.unstack(log_weights).sample
    return Ensemble(math.nan, of_draws, of_draws).effective_size / len(of_draws)
