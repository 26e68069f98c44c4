"""The mean-value importance factors: each variable's share of the variance of g's tangent plane.

The plane is taken at the means. A pair of dependent variables has a term of its own, which may be
negative, and the factors and those terms sum to 1.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.standard_limit_state import StandardLimitState
from bayes_rel.reliability.evaluation.moments import moments
from bayes_rel.runtime import compiled

_BLOCK = 512


class Factors(NamedTuple):
    shares: np.ndarray  # (rows, variables, variables); a pair's term is twice its entry
    std: np.ndarray  # of the tangent plane, in each row


def importance_factors(batch: LimitStateBatch) -> Factors:
    """One evaluation of g, with its gradient, in each row."""
    mean, std, correlation = moments(batch)
    effect = batch.map(_slope, _BLOCK, [mean]) * std
    with np.errstate(all="ignore"):
        terms = np.where(dependent(batch), effect[:, :, None] * correlation * effect[:, None], 0)
        variance = terms.sum(axis=(1, 2))
        return Factors(terms / variance[:, None, None], np.sqrt(variance))


def dependent(batch: LimitStateBatch) -> np.ndarray:
    """For each pair of variables, whether they have ancestors that are the same or correlated."""
    names = batch.event.variables
    ancestors = np.eye(len(names), dtype=bool)
    for child, parents in batch.event.parents:
        for parent in parents:
            ancestors[names.index(child)] |= ancestors[names.index(parent)]
    return np.asarray(ancestors @ (batch.correlation()[0] != 0) @ ancestors.T)


@compiled
def _slope(g: StandardLimitState, count: Array, x: Array) -> Array:
    return jnp.asarray(g.each(lambda g, x: jax.jacfwd(g.of_x)(x), x))
