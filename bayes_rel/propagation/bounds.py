"""From a value for each row, the nominal one first, to an estimate with its bounds."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, ndtr

from bayes_rel.errors import Diagnostic
from bayes_rel.propagation.settings import MOST_DRAWS

Estimate = dict[str, float]

_FEWEST_BEYOND, _ENOUGH_BEYOND = 5, 20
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


def draws_error(beta: np.ndarray, confidence: float) -> float:
    """The relative standard error that a finite number of draws leaves in the bound on Pf.

    It comes from the scatter between consecutive batches, so autocorrelated chains count for less.
    """
    draws, tail = beta[1:], 1 - confidence
    if len(draws) < _BATCHES or not np.isfinite(draws).any():
        return math.nan
    window = min(tail / 2, 0.05)
    low, bound, high = quantiles(draws, [tail - window, tail, tail + window])
    rise = float(log_ndtr(-low)) - float(log_ndtr(-high))
    return share_error(draws < bound) * rise / (2 * window)


def share_error(holds: np.ndarray) -> float:
    """The standard error of the share of the draws in which something holds."""
    if len(holds) < _BATCHES:
        return math.nan
    batches = holds[: len(holds) // _BATCHES * _BATCHES].reshape(_BATCHES, -1)
    return float(batches.mean(axis=1).std(ddof=1) / math.sqrt(_BATCHES))


def enough_draws(draws: int, confidence: float) -> list[Diagnostic]:
    beyond = round(draws * (1 - confidence), 6)
    if beyond >= _ENOUGH_BEYOND:
        return []
    wanted = math.ceil(round(100 / (1 - confidence), 3))
    mend = f"Set draws to {wanted} or more."
    if wanted > MOST_DRAWS:
        highest = 100 * (1 - _ENOUGH_BEYOND / MOST_DRAWS)
        mend = f"The most draws allowed, {MOST_DRAWS}, serve a confidence up to {highest:g}%."
    message = (
        f"Only {beyond:.2g} of the {draws} draws lie beyond a {100 * confidence:.10g}% bound, "
        f"which leaves it rough. {mend}"
    )
    return [Diagnostic("few_draws", message, beyond < _FEWEST_BEYOND)]
