"""The likelihood in JAX, and its maximum."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bayes_rel.distributions.catalog import FAMILIES
from bayes_rel.distributions.family import Family
from bayes_rel.distributions.tails import log1m_exp
from bayes_rel.inference.parameterization import CHARTS, Parameterization
from bayes_rel.runtime import compiled

_MOST_STEPS = 100
_DIFFERENCE = 1e-5


def pointwise(family: Family, groups: Mapping[str, Any]) -> dict[str, Array]:
    """The log-likelihood of one unit in each row."""

    def interval(lower: Array, upper: Array) -> Array:
        # The difference is taken in the nearer tail, where it keeps its digits.
        below, above = family.log_cdf(upper), family.log_sf(lower)
        outer = jnp.minimum(below, above)
        inner = jnp.where(below < above, family.log_cdf(lower), family.log_sf(upper))
        return outer + log1m_exp(inner - outer)

    terms: dict[str, Callable[[Array, Array], Array]] = {
        "exact": lambda lower, _: family.log_pdf(lower),
        "right": lambda lower, _: family.log_sf(lower),
        "left": lambda _, upper: family.log_cdf(upper),
        "interval": interval,
    }
    return {kind: terms[kind](group[0], group[1]) for kind, group in groups.items()}


def log_likelihood(family: Family, groups: Mapping[str, Any]) -> Array:
    terms = pointwise(family, groups)
    return jnp.asarray(sum(jnp.where(g[2] > 0, terms[k], 0) @ g[2] for k, g in groups.items()))


class Reading(Parameterization):
    """A chart that takes its coordinates from a vector, in turn."""

    def __init__(self, anchors: Mapping[str, Any], q: Array) -> None:
        fixed = [key.removeprefix("fixed_") for key in anchors if key.startswith("fixed_")]
        super().__init__(jnp, anchors, fixed)
        self._rest = iter(q)

    def coordinate(self, name: str, std: float | None = None, half: bool = False) -> Array:
        value: Array = next(self._rest)
        return (std or 1) * jnp.exp(value) if half else value

    def weigh(self, name: str, log_density: Any) -> None:
        """A likelihood has no prior."""


def member(family: str, anchors: Mapping[str, Any], q: Array) -> Family:
    """The family's member at the chart's coordinates `q`."""
    chart = Reading(anchors, q)
    CHARTS[family](chart)
    return FAMILIES[family].load()(**chart.parameters)


def free_count(family: str, anchors: Mapping[str, Any]) -> int:
    return sum(f"fixed_{key}" not in anchors for key in FAMILIES[family].parameters)


class Maximum(NamedTuple):
    q: Array
    value: Array
    found: Array  # false where the function keeps rising towards an edge
    curvatures: Array  # the eigenvalues of minus the Hessian there, and their vectors
    axes: Array


def maximize(
    f: Callable[[Array], Array], start: Array, exact: bool = False, in_turn: bool = False
) -> Maximum:
    """Damped Newton steps.

    The Hessian is a difference of gradients, which every family has, unless it is to be `exact`.
    `in_turn` finds its columns one by one, which saves memory where the data are many.
    """
    k = len(start)
    stencil = _DIFFERENCE * jnp.vstack([jnp.zeros(k), jnp.eye(k), -jnp.eye(k)])

    def each(function: Callable[[Array], Any], rows: Array) -> Any:
        return lax.map(function, rows) if in_turn else jax.vmap(function)(rows)

    def derivatives(q: Array) -> tuple[Array, Array, Array]:
        if exact:
            (value, gradient), along = jax.linearize(jax.value_and_grad(f), q)
            return value, gradient, -each(along, jnp.eye(k))[1]
        values, gradients = each(jax.value_and_grad(f), q + stencil)
        differences = gradients[k + 1 :] - gradients[1 : k + 1]
        return values[0], gradients[0], differences / (2 * _DIFFERENCE)

    def step(state: tuple[Maximum, Array, Array, Array]) -> tuple[Maximum, Array, Array, Array]:
        best, move, _, count = state
        value, gradient, curvature = derivatives(best.q + move)
        slack = 1e-12 * (1 + jnp.abs(value))
        better = (value >= best.value - slack) & jnp.isfinite(curvature.sum() + value)
        sizes, axes = jnp.linalg.eigh(jnp.where(better, curvature, jnp.eye(k)))
        newton = axes @ (axes.T @ gradient / jnp.maximum(jnp.abs(sizes), 1e-7))
        length = jnp.linalg.norm(newton)
        there = Maximum(best.q + move, value, (length < 1e-6) & (sizes[0] > 1e-4), sizes, axes)
        new = jax.tree.map(lambda a, b: jnp.where(better, a, b), there, best)
        move = jnp.where(better, newton / jnp.maximum(1, length / 2), move / 3)
        return new, move, jnp.linalg.norm(move) > 1e-9, count + 1

    first = Maximum(start, jnp.array(-jnp.inf), jnp.array(False), jnp.ones(k), jnp.eye(k))
    state = (first, jnp.zeros(k), jnp.array(True), jnp.array(0))
    return lax.while_loop(lambda s: s[2] & (s[3] < _MOST_STEPS), step, state)[0]


def _maximum_likelihood(
    family: str, anchors: Mapping[str, Any], groups: Mapping[str, Any]
) -> tuple[Family, Maximum]:
    best = maximize(
        lambda q: log_likelihood(member(family, anchors, q), groups),
        jnp.zeros(free_count(family, anchors)),
    )
    return member(family, anchors, best.q), best


maximum_likelihood = compiled(_maximum_likelihood, static=["family"])
