"""One likelihood for known, narrowed and masked causes, survivors and intervals.

It is written once for JAX and for PyMC. A failure's term is the sum, over its suspects, of the
chance of failing just then by that cause, which takes masking to be unrelated to the true cause.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_rel.distributions.hazards import Theta, bounded_exp, hazards

# PyTensor would try plain numbers as float32, which these are beyond.
_RULED_OUT, _LEAST = np.float64(-1e290), np.float64(1e-100)


def log_likelihood(
    xp: Any, families: Sequence[str], thetas: Sequence[Theta], numbers: Mapping[str, Any]
) -> Any:
    """For times in the evidence's unit, and with densities in log time."""
    total = survivors(xp, families, thetas, numbers["right"])
    for kind in failure_kinds(numbers):
        terms = by_suspect(xp, families, thetas, kind, numbers)
        total = total + (_log_sum(xp, terms) * numbers[kind][2]).sum()
    return total


def failure_kinds(numbers: Mapping[str, Any]) -> list[str]:
    return [kind for kind in ("exact", "interval") if kind in numbers]


def survivors(xp: Any, families: Sequence[str], thetas: Sequence[Theta], rows: Any) -> Any:
    return -(_total(xp, hazards(xp, families, thetas, rows[0])[1]) * rows[2]).sum()


def by_suspect(
    xp: Any, families: Sequence[str], thetas: Sequence[Theta], kind: str, numbers: Mapping[str, Any]
) -> Any:
    """By cause and row: the log chance of that failure by that cause, or nil if it is ruled out."""
    rows = numbers[kind]
    if kind == "exact":
        terms = _densities(xp, families, thetas, rows[0])
    else:
        terms = _within(xp, families, thetas, rows[:2], numbers["rule"])
    return xp.where(rows[3:] > 0, terms, _RULED_OUT)


def _log_sum(xp: Any, terms: Any, axis: int = 0) -> Any:
    top = terms.max(axis=axis, keepdims=True)
    return (top + xp.log(xp.exp(terms - top).sum(axis=axis, keepdims=True))).sum(axis=axis)


def _total(xp: Any, log_cumulatives: Any) -> Any:
    return bounded_exp(xp, log_cumulatives).sum(axis=0)


def _densities(xp: Any, families: Sequence[str], thetas: Sequence[Theta], y: Any) -> Any:
    log_hazards, log_cumulatives = hazards(xp, families, thetas, y)
    return log_hazards - _total(xp, log_cumulatives)


def _within(xp: Any, families: Sequence[str], thetas: Sequence[Theta], ends: Any, rule: Any) -> Any:
    """The chance of failing in an interval is exact. Quadrature only parts it among the causes."""
    # log time = end - v / (1 - v) brings an interval that starts at time 0 within v < 1.
    width = ends[1] - ends[0]
    v = rule[0][:, None] * (width / (1 + width))
    log_weights = xp.log(rule[1])[:, None] - 2 * xp.log1p(-v)
    densities = _densities(xp, families, thetas, ends[1] - v / (1 - v))
    parts = _log_sum(xp, densities + log_weights, axis=1)
    totals = _total(xp, hazards(xp, families, thetas, ends)[1])
    gap = xp.minimum(xp.maximum(totals[1] - totals[0], _LEAST), 700.0)
    return parts - _log_sum(xp, parts) + xp.log(-xp.expm1(-gap)) - totals[0]
