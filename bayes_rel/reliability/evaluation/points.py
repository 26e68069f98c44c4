"""g and x at given points, for the searches and checks that run in NumPy."""

from dataclasses import replace

import jax
import numpy as np
from jax import Array

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.standard_limit_state import StandardLimitState
from bayes_rel.reliability.evaluation.fusion import filled
from bayes_rel.runtime import compiled

POINTS, LINE = 4096, 256
_BLOCK = 512


def margins(batch: LimitStateBatch, u: np.ndarray) -> np.ndarray:
    """g in every row, at the columns of `u`, which are a multiple of `LINE`."""
    return values_at(batch, np.broadcast_to(u, (len(batch), *u.shape)))


def values_at(batch: LimitStateBatch, u: np.ndarray, of_factor: bool = False) -> np.ndarray:
    """g, or the safety factor, at each row's own points.

    `u` is (rows, dimension, points), and the points are a multiple of `LINE`.
    """
    rows, dimension, points = u.shape
    lines = u.reshape(rows, dimension, -1, LINE).swapaxes(1, 2).reshape(-1, dimension, LINE)
    owners = batch.take(np.arange(rows).repeat(points // LINE))
    block = 128 if dimension <= 4 else 64 if dimension <= 16 else 16
    found = owners.map(_factors if of_factor else _margins, block, [lines])
    return np.asarray(found).reshape(rows, points)


def to_x(batch: LimitStateBatch, u: np.ndarray) -> np.ndarray:
    """The variables' values at one point in each row."""
    return np.asarray(batch.map(_to_x, 64, [u]))


def to_u(batch: LimitStateBatch, x: np.ndarray, reach: float) -> np.ndarray:
    """Where one point x for each row lies in that row's standard normal space."""
    return np.asarray(batch.map(_to_u, _BLOCK, [x], [reach]))


def with_units(
    batch: LimitStateBatch, rng: np.random.Generator, points: int = POINTS
) -> LimitStateBatch:
    """A system with each mode measured in its own spread, so that none drowns the others."""
    if len(batch.event.modes) == 1:
        return batch
    units = []
    for name in batch.event.modes:
        mode = batch.take(0).mode(name)
        g = margins(mode, rng.standard_normal((mode.dimension, points)))[0]
        g = g[np.isfinite(g)] if np.isfinite(g).any() else np.ones(1)
        low, high = np.quantile(g, [0.16, 0.84])
        units.append((high - low) / 2 or abs(high) or 1.0)
    return replace(batch, units=np.array(units))


@compiled
def _margins(g: StandardLimitState, count: Array, u: Array) -> Array:
    return filled(lambda i: jax.vmap(g.row(i), 1)(u[i]), count, len(u))


@compiled
def _factors(g: StandardLimitState, count: Array, u: Array) -> Array:
    def line(i: Array) -> Array:
        return jax.vmap(lambda u: g.row(i).safety_factor(g.row(i).prepare(u)), 1)(u[i])

    return filled(line, count, len(u))


@compiled
def _to_x(g: StandardLimitState, count: Array, u: Array) -> Array:
    return g.each(StandardLimitState.to_x, u)


@compiled
def _to_u(g: StandardLimitState, count: Array, x: Array, reach: Array) -> Array:
    return g.each(lambda g, x: g.to_u(x, reach), x)
