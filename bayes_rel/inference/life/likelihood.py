"""One likelihood for known, narrowed and masked causes, survivors and intervals.

It is written once for JAX and for PyMC. A failure's term is the sum, over its suspects, of the
chance of failing just then by that cause, which takes masking to be unrelated to the true cause.
"""

import functools
from collections.abc import Mapping, Sequence
from typing import Any

from bayes_rel.distributions.hazards import Theta, bounded_exp, hazards

_RULED_OUT = -1e290


def log_likelihood(
    xp: Any, families: Sequence[str], thetas: Sequence[Theta], numbers: Mapping[str, Any]
) -> Any:
    """For times in the evidence's unit, and with densities in log time."""
    total = survivors(xp, families, thetas, numbers["right"])
    for kind in failure_kinds(numbers):
        terms = by_suspect(xp, families, thetas, kind, numbers)
        total = total + (log_sum(xp, terms) * numbers[kind][2]).sum()
    return total


def failure_kinds(numbers: Mapping[str, Any]) -> list[str]:
    return [kind for kind in ("exact", "interval") if kind in numbers]


def survivors(xp: Any, families: Sequence[str], thetas: Sequence[Theta], rows: Any) -> Any:
    return -(_total(xp, hazards(xp, families, thetas, rows[0])[1]) * rows[2]).sum()


def by_suspect(
    xp: Any, families: Sequence[str], thetas: Sequence[Theta], kind: str, numbers: Mapping[str, Any]
) -> list[Any]:
    """For each cause, the log chance of each row's failure by it; nil where it is ruled out."""
    rows = numbers[kind]
    if kind == "exact":
        terms = _densities(xp, families, thetas, rows[0])
    else:
        terms = _within(xp, families, thetas, rows[0], rows[1], numbers["rule"])
    return [xp.where(rows[3 + j] > 0, term, _RULED_OUT) for j, term in enumerate(terms)]


def log_sum(xp: Any, terms: Sequence[Any]) -> Any:
    top = functools.reduce(xp.maximum, terms)
    return top + xp.log(sum(xp.exp(term - top) for term in terms))


def _total(xp: Any, log_cumulatives: Sequence[Any]) -> Any:
    return sum(bounded_exp(xp, term) for term in log_cumulatives)


def _densities(xp: Any, families: Sequence[str], thetas: Sequence[Theta], y: Any) -> list[Any]:
    log_hazards, log_cumulatives = hazards(xp, families, thetas, y)
    total = _total(xp, log_cumulatives)
    return [term - total for term in log_hazards]


def _within(
    xp: Any, families: Sequence[str], thetas: Sequence[Theta], lower: Any, upper: Any, rule: Any
) -> list[Any]:
    """The chance of failing in an interval is exact. Quadrature only parts it among the causes."""
    # log time = upper - v / (1 - v) brings an interval that starts at time 0 within v < 1.
    reach = (upper - lower) / (1 + upper - lower)
    v = rule[0][:, None] * reach[None, :]
    log_weights = xp.log(rule[1])[:, None] - 2 * xp.log1p(-v)
    parts = []
    for term in _densities(xp, families, thetas, upper[None, :] - v / (1 - v)):
        top = (term + log_weights).max(axis=0)
        parts.append(top + xp.log(xp.exp(term + log_weights - top[None, :]).sum(axis=0)))
    before, after = (_total(xp, hazards(xp, families, thetas, y)[1]) for y in (lower, upper))
    gap = xp.minimum(xp.maximum(after - before, 1e-150), 700.0)
    scaling = xp.log(-xp.expm1(-gap)) - before - log_sum(xp, parts)
    return [part + scaling for part in parts]
