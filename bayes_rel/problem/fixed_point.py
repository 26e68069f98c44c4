"""The stable solution of y = F(y), with derivatives of any order by the implicit function theorem.

The search is Newton's with a line search. Where the loop's gain is above 1, Newton would head for
an equilibrium that the least disturbance leaves, such as a wing's twist beyond divergence. There,
and where its line search stalls, plain passes round the loop are made instead.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jax import Array, lax

from bayes_rel.problem.loop import Loop
from bayes_rel.runtime import compiled

MOST_PASSES = 100
_TOLERANCE = 1e-8  # of a Newton step, which is then still taken and leaves about its square
_NOISE = 1e-5  # the step that is accepted where rounding keeps the residual from falling
_NEAR_ZERO = 1e-5  # of the start: an unknown smaller than that is not held to its own digits
_SHORTEST = 0.01  # of a Newton step


class _Search(NamedTuple):
    y: Array
    residual: Array  # F(y) - y
    newton: Array  # the step from y
    share: Array  # of the next step
    plain: Array  # whether that step is a pass and not Newton's
    converged: Array
    active: Array
    passes: Array


def of_traced(loop: Loop, inputs: Mapping[str, Any]) -> Array:
    """The inputs are numbers, or arrays that broadcast."""

    def at_one_point(*values: Array) -> Array:
        known = dict(zip(inputs, values, strict=True))
        start = lax.stop_gradient(loop.start(known, jnp))
        root: Array = lax.custom_root(
            lambda y: y - loop.passed(y, known, jnp), start, _searched, _tangent
        )
        return root

    if not any(jnp.ndim(value) for value in inputs.values()):
        return at_one_point(*inputs.values())
    # Another loop's value is never among the inputs, so each of them is one number a point.
    signature = f"{','.join(['()'] * len(inputs))}->(n)"
    return jnp.asarray(jnp.vectorize(at_one_point, signature=signature)(*inputs.values()))


of_arrays = compiled(of_traced, static=["loop"])


def _searched(miss: Callable[[Array], Array], start: Array) -> Array:
    """`miss` is y - F(y)."""

    def advance(s: _Search) -> _Search:
        y = s.y + s.share * jnp.where(s.plain, s.residual, s.newton)
        slopes, missed = jax.jacfwd(lambda y: (miss(y),) * 2, has_aux=True)(y)
        newton, determinant = _solved(slopes, -missed)
        # Both hold if every gain is below 1, and for one or two unknowns only then.
        stable = (determinant > 0) & (jnp.trace(slopes) > 0) & jnp.isfinite(newton).all()
        size = jnp.abs(s.y) + jnp.abs(y) + jnp.abs(s.residual) + 1e-300
        falls = ((missed / size) ** 2).sum() < ((s.residual / size) ** 2).sum()
        accept = jnp.isfinite(missed).all() & (s.plain | falls)

        def within(step: Array, tolerance: float) -> Array:
            return (jnp.abs(step) <= tolerance * (jnp.abs(y) + _NEAR_ZERO * jnp.abs(start))).all()

        converged = jnp.where(
            accept, stable & within(newton, _TOLERANCE), ~s.plain & within(s.newton, _NOISE)
        )
        stalled = ~accept & ~s.plain & (s.share < _SHORTEST)
        lost = ~accept & ((s.passes == 0) | (s.share < _SHORTEST**2))
        return _Search(
            y=jnp.where(accept, y, s.y),
            residual=jnp.where(accept, -missed, s.residual),
            newton=jnp.where(accept, newton, s.newton),
            share=jnp.where(accept | stalled, 1.0, 0.4 * s.share),
            plain=jnp.where(accept, ~stable, s.plain | stalled),
            converged=converged,
            active=~converged & ~lost & (s.passes + 1 < MOST_PASSES),
            passes=s.passes + 1,
        )

    zeros, yes, no = jnp.zeros_like(start), jnp.array(True), jnp.array(False)
    first = _Search(start, zeros, zeros, jnp.ones(()), yes, no, yes, jnp.zeros((), int))
    last = lax.while_loop(lambda s: s.active, advance, first)
    return jnp.where(last.converged, last.y + last.newton, jnp.nan)


def _tangent(linear: Callable[[Array], Array], change: Array) -> Array:
    return _solved(jax.jacfwd(linear)(change), change)[0]


def _solved(a: Array, b: Array) -> tuple[Array, Array]:
    """x with a x = b, and the determinant. Written out, the small cases fuse with g."""
    if len(b) == 1:
        return b / a[0], a[0, 0]
    if len(b) == 2:
        determinant = a[0, 0] * a[1, 1] - a[0, 1] * a[1, 0]
        x = jnp.stack([a[1, 1] * b[0] - a[0, 1] * b[1], a[0, 0] * b[1] - a[1, 0] * b[0]])
        return x / determinant, determinant
    return jnp.linalg.solve(a, b), jnp.linalg.det(a)
