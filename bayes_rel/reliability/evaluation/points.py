"""g, x and u at given points, for the searches and checks that run in NumPy.

Many points of one parameter set are cut into lines of a fixed length, so that their number never
causes a new compilation.
"""

import math
from collections.abc import Callable
from dataclasses import replace

import jax
import numpy as np
from jax import Array

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.standard_limit_state import StandardLimitState
from bayes_rel.reliability.evaluation.fusion import stack_first
from bayes_rel.runtime import compiled

PILOT_POINTS = 4096  # in a pilot sample
LINE_POINTS = 256
_TO_U_BLOCK = 512


def g_at_common_points(batch: LimitStateBatch, u: np.ndarray) -> np.ndarray:
    """g for every parameter set at the same points. `u` is (n_variables, n_points)."""
    return g_at_own_points(batch, np.broadcast_to(u, (len(batch), *u.shape)))


def g_at_own_points(batch: LimitStateBatch, u: np.ndarray, of_factor: bool = False) -> np.ndarray:
    """g, or the safety factor, at each set's own points. `u` is (n_sets, n_variables, n_points)."""
    block = 128 if batch.dimension <= 4 else 64 if batch.dimension <= 16 else 16
    values = map_lines(batch, _factors if of_factor else _margins, block, u)
    return values.reshape(len(u), u.shape[2])


def map_lines(
    batch: LimitStateBatch, kernel: Callable[..., np.ndarray], block: int, u: np.ndarray
) -> np.ndarray:
    """A kernel's result for each line of `u`, whose points are a multiple of `LINE_POINTS`."""
    n_sets, dimension, n_points = u.shape
    lines = u.reshape(n_sets, dimension, -1, LINE_POINTS).swapaxes(1, 2)
    owners = batch.take(np.arange(n_sets).repeat(n_points // LINE_POINTS))
    return owners.map(kernel, block, [lines.reshape(-1, dimension, LINE_POINTS)])


def to_x(batch: LimitStateBatch, u: np.ndarray, block: int = 64) -> np.ndarray:
    """The variables' values at one point for each set, of which a call takes `block`."""
    return batch.map(_to_x, block, [u])


def to_u(batch: LimitStateBatch, x: np.ndarray, reach: float = 8.0) -> np.ndarray:
    """The inverse of `to_x`. An x outside a variable's range gets the score `reach`."""
    return without_levels(batch).map(_to_u, _TO_U_BLOCK, [x], [reach])


def split_sets(batch: LimitStateBatch, entries_per_set: int, max_entries: int) -> list[np.ndarray]:
    """The batch's positions, in parts small enough to hold in memory."""
    n_parts = math.ceil(len(batch) * entries_per_set / max_entries)
    return np.array_split(np.arange(len(batch)), min(n_parts, len(batch)))


def without_levels(batch: LimitStateBatch) -> LimitStateBatch:
    """For a kernel that ignores the levels, which then compiles once with or without them."""
    return batch if batch.levels is None else replace(batch, levels=None)


def with_mode_scales(
    batch: LimitStateBatch, rng: np.random.Generator, points: int
) -> LimitStateBatch:
    """A system with each mode measured in its own spread, so that none drowns the others."""
    if len(batch.event.modes) == 1:
        return batch
    units = []
    for name in batch.event.modes:
        mode = batch.nominal.mode(name)
        (g,) = g_at_common_points(mode, rng.standard_normal((mode.dimension, points)))
        g = g[np.isfinite(g)] if np.isfinite(g).any() else np.ones(1)
        low, high = np.quantile(g, [0.16, 0.84])
        units.append((high - low) / 2 or abs(high) or 1.0)
    return replace(batch, units=np.array(units))


@compiled
def _margins(g: StandardLimitState, count: Array, u: Array) -> Array:
    return stack_first(lambda i: jax.vmap(g.one_set(i), 1)(u[i]), count, len(u))


@compiled
def _factors(g: StandardLimitState, count: Array, u: Array) -> Array:
    def line(i: Array) -> Array:
        return jax.vmap(lambda u: g.one_set(i).safety_factor(g.one_set(i).prepare(u)), 1)(u[i])

    return stack_first(line, count, len(u))


@compiled
def _to_x(g: StandardLimitState, count: Array, u: Array) -> Array:
    return g.each(StandardLimitState.to_x, u)


@compiled
def _to_u(g: StandardLimitState, count: Array, x: Array, reach: Array) -> Array:
    return g.each(lambda g, x: g.to_u(x, reach), x)
