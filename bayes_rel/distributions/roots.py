"""The root searches, in JAX, behind families with no closed form. Each is elementwise."""

from collections.abc import Callable
from typing import NamedTuple

from bayes_rel.distributions.namespace import JAX, Array


def falling_root(f: Callable[[Array], Array], target: Array, low: float, high: float) -> Array:
    """Where a decreasing `f` meets `target`; NaN if that is outside [low, high]."""
    import jax

    def halve(step: Array, left: Array) -> Array:
        middle = left + (high - low) * 0.5 ** (step + 1.0)
        return JAX.where(f(middle) > target, middle, left)

    root = jax.lax.stop_gradient(jax.lax.fori_loop(0, 24, halve, JAX.full(JAX.shape(target), low)))
    # Newton's steps polish the root, and two of them carry its first two derivatives by `target`.
    for _ in range(2):
        value, slope = jax.jvp(f, (root,), (JAX.ones_like(root),))
        root += (target - value) / slope
    return JAX.where((root > low) & (root < high), root, JAX.nan)


class _Bracket(NamedTuple):
    y: Array
    last_good: Array
    miss: Array
    steps: Array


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
    import jax

    def step(search: _Bracket) -> _Bracket:
        y, good, _, count = search
        tail = log_tail(y)
        move = side * (target - tail) * JAX.exp(tail - log_density(y))
        usable = JAX.isfinite(move)
        miss = JAX.where(usable, JAX.abs(target - tail), 1.0)
        worst = JAX.max(JAX.where(JAX.isfinite(start), miss, 0.0))
        new = JAX.where(usable, y + move, (y + good) / 2)
        return _Bracket(new, JAX.where(usable, y, good), worst, count + 1)

    # Convergence is quadratic: the step taken after a miss of 1e-7 leaves 1e-14.
    first = _Bracket(start, JAX.broadcast_to(mode, start.shape), JAX.ones(()), JAX.zeros((), int))
    return jax.lax.while_loop(lambda s: (s.miss > 1e-7) & (s.steps < 100), step, first).y
