"""g and x at given points, for the searches and checks that run in NumPy."""

from dataclasses import replace

import jax
import numpy as np
from jax import Array

from bayes_rel.problem.batch import Batch
from bayes_rel.problem.margin import Margin
from bayes_rel.runtime import compiled

POINTS = 4096
_BLOCK = 512


def margins(batch: Batch, u: np.ndarray) -> np.ndarray:
    """g in every row, at the `POINTS` columns of `u`."""
    return np.asarray(batch.map(_margins, 1, common=[u]))


def to_x(batch: Batch, u: np.ndarray) -> np.ndarray:
    """The variables' values at one point in each row."""
    return np.asarray(batch.map(_to_x, 8, [u]))


def to_u(batch: Batch, x: np.ndarray, reach: float) -> np.ndarray:
    """Where one point x lies in each row's standard normal space."""
    return np.asarray(batch.map(_to_u, _BLOCK, [np.tile(x, (len(batch), 1))], [reach]))


def with_units(batch: Batch, rng: np.random.Generator) -> Batch:
    """A system with each mode measured in its own spread, so that none drowns the others."""
    if len(batch.event.modes) == 1:
        return batch
    units = []
    for name in batch.event.modes:
        mode = batch.take(0).mode(name)
        g = margins(mode, rng.standard_normal((mode.dimension, POINTS)))[0]
        g = g[np.isfinite(g)] if np.isfinite(g).any() else np.ones(1)
        low, high = np.quantile(g, [0.16, 0.84])
        units.append((high - low) / 2 or abs(high) or 1.0)
    return replace(batch, units=np.array(units))


@compiled
def _margins(g: Margin, count: Array, u: Array) -> Array:
    return jax.vmap(g.row(0), 1)(u)[None]


@compiled
def _to_x(g: Margin, count: Array, u: Array) -> Array:
    return g.each(Margin.to_x, u)


@compiled
def _to_u(g: Margin, count: Array, x: Array, reach: Array) -> Array:
    return g.each(lambda g, x: g.to_u(x, reach), x)
