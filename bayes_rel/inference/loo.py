"""Comparing families by how well each predicts a unit left out, by Pareto-smoothed importance
sampling: Vehtari, Gelman and Gabry, "Practical Bayesian model evaluation using leave-one-out
cross-validation and WAIC".
"""

import warnings
from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from scipy.special import logsumexp, softmax

from bayes_rel.arviz_lines import pointwise_loo
from bayes_rel.cache import recall_arrays, remember_arrays
from bayes_rel.distributions.family import Family
from bayes_rel.distributions.variable import Floats
from bayes_rel.inference.models.single_family import FamilyFitSpec, pointwise
from bayes_rel.random_streams import fixed_generator
from bayes_rel.runtime import block_of, compiled

DRAWS = 4000
# With more rows, no one of them sways the fit, and its weights need no smoothing.
_MAX_SMOOTHED = 1000
_BLOCK = 32
_MAX_NUMBERS = 2**20  # numbers in one group of replicates


def left_out(spec: FamilyFitSpec, values: Mapping[str, Floats], seed: int) -> Floats:
    """For one unit of each row: its log predictive density when left out, and the Pareto k."""
    key = f"{spec.digest()} {DRAWS} {seed}"
    if stored := recall_arrays("loo", key):
        return stored[1]["rows"]
    smooth = sum(group.shape[1] for group in spec.groups.values()) <= _MAX_SMOOTHED
    thinning = 1 if smooth else 8
    family = spec.model.family(**{k: v[::thinning] for k, v in values.items()})
    parts = []
    for kind, group in spec.groups.items():
        for start in range(0, group.shape[1], _BLOCK):
            terms = _log_likelihoods(family, {kind: block_of(group.T, start, _BLOCK).T})[kind]
            terms = terms[:, : group.shape[1] - start].clip(-700)
            plain = np.log(len(terms)) - logsumexp(-terms, axis=0)
            parts.append(terms if smooth else np.stack([plain, 0 * plain]))
    found = np.hstack(parts)
    if smooth:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")  # we report a large k ourselves
            found = np.stack(pointwise_loo(found.reshape(4, -1, found.shape[1])))
    remember_arrays("loo", key, None, {"rows": found})
    return found


def weights(densities: Floats, count: Floats, replicates: int = 1000) -> Floats:
    """Pseudo-BMA+ weights, from the densities by family and row.

    Yao, Vehtari, Simpson and Gelman, "Using stacking to average Bayesian predictive distributions".
    Stacking itself gives all the weight to one of several families that predict alike, whose tails
    may differ tenfold. The Bayesian bootstrap keeps the weight spread until the data decide.
    """
    rng = fixed_generator()

    def sum_weights(size: int) -> Floats:
        shares = rng.standard_gamma(count, (size, len(count))).T
        scores = count.sum() * densities @ shares / shares.sum(axis=0)
        return np.asarray(softmax(scores, axis=0).sum(axis=1))

    size = max(1, _MAX_NUMBERS // len(count))
    sizes = [min(size, replicates - start) for start in range(0, replicates, size)]
    return np.asarray(np.sum([sum_weights(size) for size in sizes], axis=0) / replicates)


@compiled
def _log_likelihoods(family: Family, groups: Mapping[str, Any]) -> Any:
    return jax.vmap(lambda member: pointwise(member, groups))(family)
