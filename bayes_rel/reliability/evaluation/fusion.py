"""Two shapes of JAX code that XLA compiles well on a CPU."""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

import jax

T = TypeVar("T")


def compute_once(function: Callable[[], T], true: jax.Array) -> T:
    """`function()`, with its results stored for their users to read.

    XLA otherwise repeats cheap-looking work inside each user, and drops optimization barriers. It
    cannot fuse across a branch, so `true` must be a traced value that always holds.
    """
    function = jax.jit(function)  # traced once, for its shapes and for its branch
    shapes = jax.eval_shape(function)
    blank = functools.partial(jax.tree.map, lambda s: jax.numpy.zeros(s.shape, s.dtype), shapes)
    return jax.lax.cond(true, function, blank)


def stack_first(entry: Callable[[jax.Array], Any], count: jax.Array, size: int) -> Any:
    """A stack of `size` entries of which the first `count` are computed. The rest cost nothing."""
    entry = jax.jit(entry)
    shapes = jax.eval_shape(entry, count)
    empty = jax.tree.map(lambda s: jax.numpy.zeros((size, *s.shape), s.dtype), shapes)

    def fill(i: jax.Array, stack: Any) -> Any:
        return jax.tree.map(lambda array, value: array.at[i].set(value), stack, entry(i))

    return jax.lax.fori_loop(0, count, fill, empty)
