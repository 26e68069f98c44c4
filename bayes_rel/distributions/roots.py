"""The root searches behind families with no closed form."""

from collections.abc import Callable

import jax
import jax.numpy as jnp
from jax import Array, lax


def falling_root(f: Callable[[Array], Array], target: Array, low: float, high: float) -> Array:
    """Where a decreasing `f` meets `target`; NaN if that is outside [low, high]."""

    def halve(step: Array, left: Array) -> Array:
        middle = left + (high - low) * 0.5 ** (step + 1.0)
        return jnp.where(f(middle) > target, middle, left)

    root = lax.stop_gradient(lax.fori_loop(0, 24, halve, jnp.full(jnp.shape(target), low)))
    # Newton's steps polish the root, and two of them carry its first two derivatives by `target`.
    for _ in range(2):
        value, slope = jax.jvp(f, (root,), (jnp.ones_like(root),))
        root += (target - value) / slope
    return jnp.where((root > low) & (root < high), root, jnp.nan)


def tail_root(
    log_tail: Callable[[Array], Array],
    log_density: Callable[[Array], Array],
    target: Array,
    side: Array,
    start: Array,
    mode: Array,
) -> Array:
    """Where `log_tail` meets `target`; `side` is 1 for a lower tail and -1 for an upper one.

    The tails of a log-concave density are log-concave, so Newton's method converges from
    anywhere that they do not underflow. From there it falls back towards the last good point.
    """

    def step(state: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        y, good, _, count = state
        tail = log_tail(y)
        move = side * (target - tail) * jnp.exp(tail - log_density(y))
        usable = jnp.isfinite(move)
        miss = jnp.where(usable, jnp.abs(target - tail), 1.0)
        worst = jnp.max(jnp.where(jnp.isfinite(start), miss, 0.0))
        new = jnp.where(usable, y + move, (y + good) / 2)
        return new, jnp.where(usable, y, good), worst, count + 1

    # Convergence is quadratic: the step taken after a miss of 1e-7 leaves 1e-14.
    first = (start, jnp.broadcast_to(mode, start.shape), jnp.ones(()), jnp.zeros((), int))
    return lax.while_loop(lambda state: (state[2] > 1e-7) & (state[3] < 100), step, first)[0]
