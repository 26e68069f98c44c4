"""The classical estimators of the Johnson system, beside maximum likelihood.

The least-squares ones are those of Swain, Venkatraman and Wilson, "Least-squares estimation of
distribution functions in Johnson's translation system".
"""

from collections.abc import Mapping
from functools import partial
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.optimize import least_squares, minimize

from bayes_rel.distributions import johnson_system
from bayes_rel.distributions.family import Family
from bayes_rel.distributions.johnson_sl import JohnsonSL
from bayes_rel.distributions.variable import Floats
from bayes_rel.errors import InputError
from bayes_rel.inference.johnson import sample_moments, sample_percentiles
from bayes_rel.inference.models.single_family import FamilyFitSpec, SingleFamily
from bayes_rel.runtime import compiled

_MAX_COORDINATE = 8.0  # there the member is a limiting one to plotting accuracy


def estimate(spec: FamilyFitSpec, values: Floats, estimator: str) -> dict[str, float]:
    """`values` holds every unit, in order."""
    if estimator in ("moments", "percentiles"):
        return _match_statistics(spec.model.family, values, estimator)
    model, anchors = spec.model, dict(spec.anchors)
    n = len(values)
    rank = np.arange(1, n + 1)
    expected = rank / (n + 1)

    def cdf(q: Floats) -> Floats:
        return np.asarray(_member_and_cdf(model, anchors, q, values)[1])

    weights = (expected * (1 - expected)) ** -0.5 if estimator == "dwls" else 1.0
    start = np.zeros(model.size)
    q = least_squares(
        lambda q: weights * (cdf(q) - expected), start, bounds=(-_MAX_COORDINATE, _MAX_COORDINATE)
    ).x

    def distance(q: Floats) -> float:
        if estimator == "l1":
            return float(np.abs(cdf(q) - expected).mean())
        return float(np.abs(cdf(q) - (rank - 0.5) / n).max())  # the K-S distance, less 1/2n

    # These norms have kinks, where the simplex collapses early unless it is started afresh.
    for _ in range(5 if estimator in ("l1", "linf") else 0):
        simplex = q + 0.2 * np.vstack([start, np.eye(len(q))])
        options = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-9}
        bounds = [(-_MAX_COORDINATE - 1, _MAX_COORDINATE + 1)] * len(q)
        q = minimize(distance, q, method="Nelder-Mead", bounds=bounds, options=options).x
    return {key: float(v) for key, v in vars(_member_and_cdf(model, anchors, q, values)[0]).items()}


def _match_statistics(family: type[Family], values: Floats, estimator: str) -> dict[str, float]:
    wanted = family.name if family is JohnsonSL else None  # which matches one number fewer
    if estimator == "moments":
        found, parameters = johnson_system.from_moments(*sample_moments(values), wanted)
    else:
        found, parameters = johnson_system.from_percentiles(sample_percentiles(values), wanted)
    if found != family.name:
        raise InputError(
            f"no {family.name} distribution has the {estimator} of these data, which call for "
            f'{found}. Use family = "johnson", or another estimator.'
        )
    return parameters


@partial(compiled, static=["model"])
def _member_and_cdf(model: SingleFamily, anchors: Mapping[str, Any], q: Array, x: Array) -> Any:
    found = model.parameters(anchors, q)
    return found, jnp.exp(found.log_cdf(x))
