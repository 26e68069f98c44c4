"""A variable's observations, and its distribution with the band that the draws give it."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from bayes_rel.data.observations import Observations
from bayes_rel.distributions.conditional import Conditional
from bayes_rel.distributions.family import Marginal
from bayes_rel.distributions.variable import Floats
from bayes_rel.inference.assessment import quantile_rows
from bayes_rel.propagation.bounds import estimate
from bayes_rel.propagation.campaigns.rows import picked
from bayes_rel.results.saved import BAND, OBSERVED, OWN_FAMILIES, key
from bayes_rel.runtime import block_of, compiled

_TAIL = 5e-4  # what the curves leave out at either end
_EVEN, _GEOMETRIC = 96, 48  # points of the grid
_BLOCK, _MOST_ROWS = 1024, 16385


def variable_data(
    name: str, marginal: Marginal, data: Observations | None, confidence: float
) -> dict[str, Floats]:
    if isinstance(marginal, Conditional):
        return {}
    rows = min(len(jax.tree.leaves(marginal)[0]), _MOST_ROWS)
    x = _grid(picked(marginal, np.arange(1)), data)
    blocks = [
        _curves(picked(marginal, block_of(np.arange(rows), start, _BLOCK)), x)
        for start in range(0, rows, _BLOCK)
    ]
    scores, density = (np.concatenate([block[i] for block in blocks])[:rows] for i in (0, 1))
    found = {key(BAND, name): np.vstack([x, _band(scores, confidence), _band(density, confidence)])}
    if len(members := blocks[0][2]):
        found[key(OWN_FAMILIES, name)] = np.array(members)
    if data is not None:
        found[key(OBSERVED, name)] = np.stack([data.lower, data.upper, data.count])
    return found


def _grid(nominal: Marginal, data: Observations | None) -> Floats:
    """Fine enough for a linear axis and for a logarithmic one."""
    ends = np.array([quantile_rows(nominal, share)[0] for share in (_TAIL, 1 - _TAIL)])
    ends = ends if data is None else np.r_[ends, data.lower, data.upper]
    low, high = ends[np.isfinite(ends)].min(), ends[np.isfinite(ends)].max()
    spacing = np.geomspace if low > 0 else np.linspace
    return np.sort(np.r_[np.linspace(low, high, _EVEN), spacing(low, high, _GEOMETRIC + 2)[1:-1]])


def _band(rows: Floats, confidence: float) -> Floats:
    with np.errstate(all="ignore"):
        points = [estimate(column, confidence) for column in rows.T]
    return np.array([[point[side] for point in points] for side in ("nominal", "lower", "upper")])


@compiled
def _curves(marginal: Marginal, x: Any) -> Any:
    """Each row's normal scores and density at x, and the first row's scores by family."""

    def scores(one: Marginal) -> Any:
        return jax.vmap(one.to_normal)(x)

    density = jax.vmap(lambda one: jnp.exp(jax.vmap(one.log_pdf)(x)))(marginal)
    first = jax.tree.map(lambda leaf: leaf[0], marginal)
    return jax.vmap(scores)(marginal), density, [scores(m) for m in getattr(first, "members", ())]
