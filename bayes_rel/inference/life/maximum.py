"""Maximum likelihood for competing causes: by Newton steps, or by EM."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_rel.distributions.hazards import JAX, Theta
from bayes_rel.errors import Diagnostic
from bayes_rel.inference.life import likelihood
from bayes_rel.inference.life.chart import by_cause, chart
from bayes_rel.inference.life.evidence import LifeFitSpec
from bayes_rel.inference.life.layout import Layout
from bayes_rel.inference.likelihood import Maximum, maximize
from bayes_rel.runtime import compiled

Numbers = Mapping[str, Any]

_OTHER_STARTS = 4
_MOST_EM_STEPS = 20_000
_MOST_NODES = 384
_MANY_NUMBERS = 20_000
_SAME = 1e-4  # log-likelihoods this close are equal


class Peak(NamedTuple):
    q: Any
    value: Any
    found: Any
    theta: Any  # by cause and parameter
    error: Any  # the standard error of each theta, from the curvature


def theta_at(layout: Layout, numbers: Numbers, q: Array) -> Array:
    """By cause and parameter. A family with one parameter has it twice."""
    return jnp.array([[theta[0], theta[-1]] for theta in _thetas(layout, numbers, q)])


def _thetas(layout: Layout, numbers: Numbers, q: Array) -> list[Theta]:
    return by_cause(layout, chart(JAX, layout, numbers, lambda s: q[layout.free.index(s)])[0])


def _value(layout: Layout, numbers: Numbers, q: Array) -> Array:
    thetas = _thetas(layout, numbers, q)
    return jnp.asarray(likelihood.log_likelihood(JAX, layout.families, thetas, numbers))


def _maximize(f: Callable[[Array], Array], start: Array, numbers: Numbers) -> Maximum:
    many = sum(array.size for array in numbers.values()) > _MANY_NUMBERS
    return maximize(f, start, exact=True, in_turn=many)


def climb(layout: Layout, numbers: Numbers, start: Array) -> Peak:
    best = _maximize(lambda q: _value(layout, numbers, q), start, numbers)
    slopes = jax.jacfwd(lambda q: theta_at(layout, numbers, q))(best.q)
    error = jnp.linalg.norm(slopes @ best.axes / jnp.sqrt(jnp.abs(best.curvatures)), axis=-1)
    return Peak(best.q, best.value, best.found, theta_at(layout, numbers, best.q), error)


_climb = compiled(climb, static=["layout"])


def newton(evidence: LifeFitSpec) -> Peak:
    """The highest maximum found. Masking can make several, so it brings further starts."""
    numbers, size = evidence.numbers(), len(evidence.layout.free)
    masked = any(
        (group[3:].sum(axis=0) * (group[2] > 0) > 1).any() for group in evidence.groups.values()
    )
    peaks = [_climb(evidence.layout, numbers, np.zeros(size))]
    if masked or not peaks[0].found:
        starts = np.random.default_rng(0).standard_normal((_OTHER_STARTS, size))
        peaks += [_climb(evidence.layout, numbers, start) for start in starts]
    highest = max(peak.value for peak in peaks)
    best: Peak = max(
        peaks, key=lambda peak: (peak.found and peak.value > highest - _SAME, peak.value)
    )
    return best


def with_enough_nodes(evidence: LifeFitSpec) -> tuple[LifeFitSpec, Peak, list[Diagnostic]]:
    """The evidence with its intervals integrated finely enough, and its maximum."""
    while True:
        peak, finer = newton(evidence), replace(evidence, nodes=2 * evidence.nodes)
        if "interval" not in evidence.groups or not peak.found:
            return evidence, peak, []
        error = abs(_evaluate(evidence.layout, finer.numbers(), peak.q) - peak.value)
        if error < _SAME or finer.nodes > _MOST_NODES:
            message = (
                "Some intervals are so wide beside the scatter of a cause that the log-likelihood "
                f"is in doubt by {error:.2g}. Give narrower intervals, or mask those rows' causes."
            )
            return evidence, peak, [Diagnostic("rough_integral", message)] if error > 0.01 else []
        evidence = finer


_evaluate = compiled(_value, static=["layout"])


def expectation_maximization(
    evidence: LifeFitSpec, peak: Peak
) -> tuple[Peak, int, list[Diagnostic]]:
    """EM from the start that Newton's method had, its number of steps, and how the two differ."""
    numbers, q, last = evidence.numbers(), np.zeros_like(peak.q), np.inf
    for steps in range(1, _MOST_EM_STEPS + 1):  # noqa: B007 (the count is returned)
        before, (q, theta, value, found) = q, _em_step(evidence.layout, numbers, q)
        move = float(np.linalg.norm(q - before))
        # EM closes in by a constant ratio, so the distance left is move / (1 - ratio).
        if not found or move < 1e-11 or move < 1e-8 * (1 - move / last):
            break
        last = move
    reached = peak._replace(q=q, theta=theta, value=value)
    if abs(value - peak.value) < _SAME:
        return reached, steps, []
    message = (
        f"EM stopped after {steps} steps at a log-likelihood {value - peak.value:+.3g} from "
        "that of Newton's method: the likelihood has several maxima, or is nearly flat."
    )
    return reached, steps, [Diagnostic("not_converged", message)]


def _em(layout: Layout, numbers: Numbers, q: Array) -> tuple[Array, ...]:
    """Part each masked failure among its suspects, and fit as though those shares were known."""
    kinds, families = likelihood.failure_kinds(numbers), layout.families

    def terms(q: Array, kind: str) -> Array:
        thetas = _thetas(layout, numbers, q)
        return jnp.asarray(likelihood.by_suspect(JAX, families, thetas, kind, numbers))

    weights = {kind: jax.nn.softmax(terms(q, kind), axis=0) * numbers[kind][2] for kind in kinds}

    def expected(q: Array) -> Array:
        total = likelihood.survivors(JAX, families, _thetas(layout, numbers, q), numbers["right"])
        return jnp.asarray(total + sum((weights[kind] * terms(q, kind)).sum() for kind in kinds))

    best = _maximize(expected, q, numbers)
    return best.q, theta_at(layout, numbers, best.q), _value(layout, numbers, best.q), best.found


_em_step = compiled(_em, static=["layout"])


def in_data_units(evidence: LifeFitSpec, value: float) -> float:
    """A log-likelihood with its densities in the data's time, not in unit-free log time."""
    y, _, count = evidence.groups["exact"][:3]
    return float(value - count @ (y + evidence.log_unit))
