"""How our JAX code runs: in float64, cached on disk, and on every core."""

import functools
import os
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, TypeVar, dataclass_transform

import jax
import numpy as np

from bayes_rel.cache import cache_folder

T = TypeVar("T")
R = TypeVar("R")

# Each thread holds a block of samples, so this also caps memory on a large machine.
_MOST_THREADS = 16
_thread = threading.local()


@dataclass_transform(frozen_default=True)
def pytree(cls: type[T]) -> type[T]:
    """Make a frozen dataclass that can be an argument of compiled code."""
    return jax.tree_util.register_dataclass(dataclass(frozen=True, eq=False)(cls))


def compiled(function: Callable[..., Any], static: Sequence[str] = ()) -> Callable[..., Any]:
    """`jax.jit` with NumPy results, in float64 whatever the user's own JAX setting."""

    @functools.cache
    def jitted() -> Callable[..., Any]:
        _keep_compiled_code()
        return jax.jit(function, static_argnames=static, compiler_options=_compiler_options())

    @functools.wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        with jax.enable_x64(True):
            return jax.tree.map(np.asarray, jitted()(*args, **kwargs))

    return call


def block_of(array: np.ndarray, start: int, size: int) -> np.ndarray:
    """`size` rows from `start`, the last repeated if they run out: one shape, one compilation."""
    rows = array[start : start + size]
    if len(rows) == size:
        return rows
    block = np.empty((size, *rows.shape[1:]), rows.dtype)
    block[: len(rows)], block[len(rows) :] = rows, rows[-1]
    return block


def in_parallel(function: Callable[[T], R], items: Sequence[T]) -> Iterator[R]:
    """`map` on threads, in order. Compiled code and NumPy's generators release the GIL."""
    if len(items) < 2 or getattr(_thread, "is_worker", False):
        yield from map(function, items)
        return
    pool, waiting = _pool(os.getpid()), deque[Future[R]]()
    try:
        for item in items:
            waiting.append(pool.submit(function, item))
            if len(waiting) > 2 * _threads():
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        for future in waiting:
            future.cancel()


@functools.cache
def _threads() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, _MOST_THREADS)


@functools.cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, since threads do not survive a fork."""
    return ThreadPoolExecutor(_threads(), initializer=lambda: setattr(_thread, "is_worker", True))


@functools.cache
def _compiler_options() -> dict[str, Any]:
    """Let XLA use the widest vectors the CPU has, if this version knows the option."""
    options = {"xla_cpu_prefer_vector_width": 512}
    try:
        jax.jit(lambda: 0, compiler_options=options).lower().compile()
    except jax.errors.JaxRuntimeError:
        return {}
    return options


@functools.cache
def _keep_compiled_code() -> None:
    """Point JAX's compilation cache at our folder, unless the user has chosen one."""
    from jax.experimental.compilation_cache import compilation_cache

    if jax.config.values["jax_compilation_cache_dir"]:
        return
    folder = cache_folder() / "jax"
    with suppress(OSError):
        folder.mkdir(parents=True, exist_ok=True)
        if os.access(folder, os.W_OK):
            jax.config.update("jax_compilation_cache_dir", str(folder))
            jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.03)
            compilation_cache.reset_cache()


def once(function: Callable[[], T], true: jax.Array) -> T:
    """`function()`, with its results stored for their users to read.

    XLA otherwise repeats cheap-looking work inside each user, and drops optimization barriers. It
    cannot fuse across a branch, so `true` must be a traced value that always holds.
    """
    function = jax.jit(function)  # traced once, for its shapes and for its branch
    shapes = jax.eval_shape(function)
    blank = functools.partial(jax.tree.map, lambda s: jax.numpy.zeros(s.shape, s.dtype), shapes)
    result: T = jax.lax.cond(true, function, blank)
    return result


def filled(entry: Callable[[jax.Array], Any], count: jax.Array, size: int) -> Any:
    """A stack of `size` entries of which the first `count` are computed. The rest cost nothing."""
    entry = jax.jit(entry)
    shapes = jax.eval_shape(entry, count)
    empty = jax.tree.map(lambda s: jax.numpy.zeros((size, *s.shape), s.dtype), shapes)

    def fill(i: jax.Array, stack: Any) -> Any:
        return jax.tree.map(lambda array, value: array.at[i].set(value), stack, entry(i))

    return jax.lax.fori_loop(0, count, fill, empty)
