"""A limit state in the plane of its two most important variables, through its design point."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_rel.distributions.variable import Floats
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.standard_limit_state import StandardLimitState
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.form.methods import Form
from bayes_rel.results.saved import PLANE, SLICE, THROUGH, array_name
from bayes_rel.runtime import compiled

_TICKS = 81  # along each axis
_RING_POINTS = 32  # around the circle in u that sets the axes' ranges
_RING_MARGIN, _MIN_RADIUS, _MAX_SCORE = 1.0, 3.0, 37.0  # in standard deviations
_LOG_AXIS_RATIO = 100.0  # an axis whose ends have a larger ratio is logarithmic


def slice_data(
    name: str, batch: LimitStateBatch, details: Mapping[str, Any], settings: Settings
) -> dict[str, Floats]:
    """At the nominal parameters. FORM finds the point where the method's `details` have none."""
    batch = batch.nominal
    used, every = batch.event.variables, list(batch.joint.marginals)
    if not _has_point(details):
        solution = Form().solve(batch, settings)
        details = solution.details
        if not np.isfinite(solution.values.nominal) or not _has_point(details):
            return {}
    point, importance = details["design_point"], details["importance"]
    pair = sorted(sorted(used, key=lambda variable: -importance[variable])[:2], key=used.index)
    # With one variable both axes are its own, and the grid's diagonal is g along it.
    axes = np.array([used.index(pair[0]), used.index(pair[-1])])
    through = np.array([point[variable] for variable in used])
    ticks, fields = (array[0] for array in batch.map(_slice, 1, common=[through, axes]))
    if not np.isfinite(ticks).all() or not np.isfinite(fields[0]).any():
        return {}
    return {
        array_name(SLICE, name): fields.astype(np.float32),
        array_name(PLANE, name): np.c_[[every.index(used[i]) for i in axes], ticks],
        array_name(THROUGH, name): np.array([point[v] if v in used else np.nan for v in every]),
    }


def _has_point(details: Mapping[str, Any]) -> bool:
    parts = [details.get("design_point"), details.get("importance")]
    return all(part and np.isfinite(list(part.values())).all() for part in parts)


@compiled
def _slice(
    sets: StandardLimitState, count: int, through: Array, axes: Array
) -> tuple[Array, Array]:
    """The axes' ticks; and on their grid, g and the distance from the origin of u."""
    g = sets.one_set(0)
    u = g.to_u(through, _MAX_SCORE)
    in_plane = jnp.zeros_like(u).at[axes].set(u[axes])
    radius = jnp.maximum(jnp.linalg.norm(in_plane) + _RING_MARGIN, _MIN_RADIUS)
    angles = jnp.linspace(0, 2 * jnp.pi, _RING_POINTS, endpoint=False)
    ring = radius * jnp.stack([jnp.cos(angles), jnp.sin(angles)], axis=1)
    seen = jnp.vstack([jax.vmap(lambda at: g.to_x(u.at[axes].set(at)))(ring), through])[:, axes]
    seen = jnp.where(jnp.isfinite(seen), seen, through[axes])
    low, high = seen.min(axis=0), seen.max(axis=0)
    ticks = jnp.where(
        (low > 0) & (high > _LOG_AXIS_RATIO * low),
        jnp.exp(jnp.linspace(jnp.log(low), jnp.log(high), _TICKS)),
        jnp.linspace(low, high, _TICKS),
    ).T

    def at(first: Array, second: Array) -> Array:
        x = through.at[axes[0]].set(first).at[axes[1]].set(second)
        return jnp.stack([g.of_x(x), jnp.linalg.norm(g.to_u(x, _MAX_SCORE))])

    fields = jax.vmap(at, out_axes=1)(*(grid.ravel() for grid in jnp.meshgrid(*ticks)))
    return ticks[None], fields.reshape(1, 2, _TICKS, _TICKS)
