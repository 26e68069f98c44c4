"""The error that a finite number of draws leaves in a bound, and how many draws a bound needs.

Errors are found by batch means, so autocorrelated chains count for less. Weighted draws count by
Kish's effective number. Where a function takes `log_weights`, they are those of a
`JointDistribution`, with an entry for each parameter set.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, ndtr

from bayes_rel.ensemble import Ensemble
from bayes_rel.errors import Diagnostic
from bayes_rel.propagation.settings import MOST_DRAWS

Estimate = dict[str, float]

_FEWEST_BEYOND = 5  # draws beyond a bound, below which it is not trusted
_ENOUGH_BEYOND = 20  # and below which it is called rough
_BATCHES = 16


def draws_of(rows: np.ndarray) -> np.ndarray:
    """The draws, or the nominal row where there are none."""
    return rows[1:] if len(rows) > 1 else rows


def quantiles(values: np.ndarray, shares: Sequence[float]) -> list[float]:
    """Hazen's quantiles of the values that are not NaN. Infinite values count."""
    return _of_ordered(_ordered(values), shares)


def _ordered(values: np.ndarray) -> np.ndarray:
    ordered = np.sort(values)
    return ordered[~np.isnan(ordered)] if math.isnan(ordered[-1]) else ordered


def _of_ordered(ordered: np.ndarray, shares: Sequence[float]) -> list[float]:
    if not (count := len(ordered)):
        return [math.nan] * len(shares)
    found = []
    for share in shares:
        position = min(max(share * count - 0.5, 0), count - 1)
        below, above = float(ordered[math.floor(position)]), float(ordered[math.ceil(position)])
        if math.isfinite(above - below):
            found.append(below + position % 1 * (above - below))
        else:
            found.append(float(ordered[round(position)]))
    return found


def estimate(rows: np.ndarray, confidence: float) -> Estimate:
    draws = _ordered(draws_of(rows))
    lower, median, upper = _of_ordered(draws, [1 - confidence, 0.5, confidence])
    return {
        "nominal": float(rows[0]),
        "mean": _mean(draws),
        "median": median,
        "lower": lower,
        "upper": upper,
    }


def pf_estimate(beta: Estimate, pf: np.ndarray) -> Estimate:
    """The same bounds as probabilities. Only the mean is taken afresh."""
    mirror = {"nominal": "nominal", "mean": "mean", "median": "median"}
    mirror |= {"lower": "upper", "upper": "lower"}
    bounds = {key: float(ndtr(-beta[other])) for key, other in mirror.items()}
    if len(pf) > 1 and len(known := pf[1:][~np.isnan(pf[1:])]):
        bounds["mean"] = float(known.mean())
    return bounds


def _mean(ordered: np.ndarray) -> float:
    if not len(ordered):
        return math.nan
    low, high = float(ordered[0]), float(ordered[-1])
    if not math.isfinite(low + high):
        return low + high
    return low if low == high else float(ordered.sum()) / len(ordered)


def near_bound(rows: np.ndarray, share: float, count: int) -> np.ndarray:
    """The positions of the `count` draws nearest in rank to a quantile, the nearest first."""
    order = np.argsort(draws_of(rows), kind="stable") + (len(rows) > 1)
    distance = np.abs(np.arange(len(order)) + 0.5 - share * len(order))
    return order[np.argsort(distance, kind="stable")[:count]]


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
