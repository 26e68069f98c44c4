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
from bayes_rel.results.saved import PLANE, SLICE, THROUGH, key
from bayes_rel.runtime import compiled

_SIDE, _RING = 81, 32  # points along an axis, and around the circle that sets the axes' ranges
_BEYOND, _LEAST_RADIUS, _REACH = 1.0, 3.0, 37.0  # in standard deviations
_SKEWED = 100.0  # an axis whose ends have a larger ratio is logarithmic


def slice_data(
    name: str, batch: LimitStateBatch, outcome: Mapping[str, Any], settings: Settings
) -> dict[str, Floats]:
    """At the nominal parameters. FORM finds the point where the method has given none."""
    batch, used, every = batch.take(0), batch.event.variables, list(batch.joint.marginals)
    if not _has_point(outcome):
        found = Form().solve(batch, settings)
        if not np.isfinite(found.values.nominal) or not _has_point(outcome := found.details):
            return {}
    point, importance = outcome["design_point"], outcome["importance"]
    pair = sorted(sorted(used, key=lambda variable: -importance[variable])[:2], key=used.index)
    # With one variable both axes are its own, and the grid's diagonal is g along it.
    axes = np.array([used.index(pair[0]), used.index(pair[-1])])
    through = np.array([point[variable] for variable in used])
    ticks, fields = (array[0] for array in batch.map(_slice, 1, common=[through, axes]))
    if not np.isfinite(ticks).all() or not np.isfinite(fields[0]).any():
        return {}
    return {
        key(SLICE, name): fields.astype(np.float32),
        key(PLANE, name): np.c_[[every.index(used[i]) for i in axes], ticks],
        key(THROUGH, name): np.array([point[v] if v in used else np.nan for v in every]),
    }


def _has_point(outcome: Mapping[str, Any]) -> bool:
    parts = [list((outcome.get(k) or {"": None}).values()) for k in ("design_point", "importance")]
    return all(np.isfinite(np.array(part, float)).all() for part in parts)


@compiled
def _slice(
    rows: StandardLimitState, count: int, through: Array, axes: Array
) -> tuple[Array, Array]:
    """The axes' ticks; and on their grid, g and the distance from the origin of u."""
    g = rows.row(0)
    u = g.to_u(through, _REACH)
    radius = jnp.maximum(
        jnp.linalg.norm(jnp.zeros_like(u).at[axes].set(u[axes])) + _BEYOND, _LEAST_RADIUS
    )
    angles = jnp.linspace(0, 2 * jnp.pi, _RING, endpoint=False)
    ring = radius * jnp.stack([jnp.cos(angles), jnp.sin(angles)], axis=1)
    seen = jnp.vstack([jax.vmap(lambda at: g.to_x(u.at[axes].set(at)))(ring), through])[:, axes]
    seen = jnp.where(jnp.isfinite(seen), seen, through[axes])
    low, high = seen.min(axis=0), seen.max(axis=0)
    ticks = jnp.where(
        (low > 0) & (high > _SKEWED * low),
        jnp.exp(jnp.linspace(jnp.log(low), jnp.log(high), _SIDE)),
        jnp.linspace(low, high, _SIDE),
    ).T

    def at(first: Array, second: Array) -> Array:
        x = through.at[axes[0]].set(first).at[axes[1]].set(second)
        return jnp.stack([g.of_x(x), jnp.linalg.norm(g.to_u(x, _REACH))])

    fields = jax.vmap(at, out_axes=1)(*(grid.ravel() for grid in jnp.meshgrid(*ticks)))
    return ticks[None], fields.reshape(1, 2, _SIDE, _SIDE)
