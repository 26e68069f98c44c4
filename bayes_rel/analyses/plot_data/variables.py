"""A variable's observations, and its distribution with the band that the draws give it."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayes_rel.data.observations import Observations
from bayes_rel.distributions.conditional import Conditional
from bayes_rel.distributions.family import Marginal
from bayes_rel.distributions.mixture import Mixture
from bayes_rel.distributions.variable import Floats
from bayes_rel.inference.assessment import quantile_rows
from bayes_rel.propagation.bounds import estimate
from bayes_rel.propagation.campaigns.rows import picked
from bayes_rel.results.saved import BAND, OBSERVED, OWN_FAMILIES, key
from bayes_rel.runtime import block_of, compiled

_TAIL = 5e-4  # what the curves leave out at either end
_EVEN, _GEOMETRIC = 96, 48  # points of the grid
_BLOCK, _MOST_ROWS = 256, 8193


def variable_data(
    name: str,
    marginal: Marginal,
    data: Observations | None,
    confidence: float,
    reach: float | None = None,
) -> dict[str, Floats]:
    """`reach` is a further value that the curves must cover."""
    if isinstance(marginal, Conditional):
        return {}
    rows = np.arange(min(len(jax.tree.leaves(marginal)[0]), _MOST_ROWS))
    mixed = isinstance(marginal, Mixture)
    members = marginal.members if isinstance(marginal, Mixture) else (marginal,)
    index = marginal.index[rows] if isinstance(marginal, Mixture) else 0 * rows
    x = _grid(picked(members[index[0]], rows[:1]), data, reach)
    # Compiled as one, a mixture would compute every family in every row.
    each = [
        _curves(member, np.r_[0, rows[1:][index[1:] == i]], x) for i, member in enumerate(members)
    ]
    curves = np.concatenate([each[index[0]][:1], *(own[1:] for own in each)])
    found = {key(BAND, name): np.vstack([x, *(_band(curves[:, i], confidence) for i in (0, 1))])}
    if mixed:
        found[key(OWN_FAMILIES, name)] = np.array([own[0, 0] for own in each])
    if data is not None:
        found[key(OBSERVED, name)] = np.stack([data.lower, data.upper, data.count])
    return found


def _grid(nominal: Marginal, data: Observations | None, reach: float | None) -> Floats:
    """Fine enough for a linear axis and for a logarithmic one."""
    ends = np.array([reach, *(quantile_rows(nominal, p)[0] for p in (_TAIL, 1 - _TAIL))], float)
    ends = ends if data is None else np.r_[ends, data.lower, data.upper]
    low, high = ends[np.isfinite(ends)].min(), ends[np.isfinite(ends)].max()
    spacing = np.geomspace if low > 0 else np.linspace
    return np.sort(np.r_[np.linspace(low, high, _EVEN), spacing(low, high, _GEOMETRIC + 2)[1:-1]])


def _band(rows: Floats, confidence: float) -> Floats:
    with np.errstate(all="ignore"):
        points = [estimate(column, confidence) for column in rows.T]
    return np.array([[point[side] for point in points] for side in ("nominal", "lower", "upper")])


def _curves(marginal: Marginal, rows: np.ndarray, x: Floats) -> Floats:
    """For each of these rows, the normal scores and the density at x."""
    blocks = (picked(marginal, block_of(rows, i, _BLOCK)) for i in range(0, len(rows), _BLOCK))
    return np.concatenate([_scores_and_density(block, x) for block in blocks])[: len(rows)]


@compiled
def _scores_and_density(marginal: Marginal, x: Any) -> Any:
    def of(one: Marginal) -> Any:
        return jnp.stack([jax.vmap(one.to_normal)(x), jnp.exp(jax.vmap(one.log_pdf)(x))])

    return jax.vmap(of)(marginal)
