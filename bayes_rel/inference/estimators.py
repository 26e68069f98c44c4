"""The classical estimators of the Johnson system, beside maximum likelihood.

The least-squares ones are those of Swain, Venkatraman and Wilson, "Least-squares estimation of
distribution functions in Johnson's translation system".
"""

from collections.abc import Mapping
from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import Array
from scipy.optimize import least_squares, minimize

from bayes_rel.distributions import johnson_system
from bayes_rel.distributions.variable import Floats
from bayes_rel.errors import InputError
from bayes_rel.inference.fit_spec import FitSpec
from bayes_rel.inference.johnson import sample_moments, sample_percentiles
from bayes_rel.inference.likelihood import free_count, member
from bayes_rel.runtime import compiled

_REACH = 8.0  # of each coordinate: there the member is a limiting one to plotting accuracy


def estimate(evidence: FitSpec, values: Floats, estimator: str) -> dict[str, float]:
    """`values` holds every unit, in order."""
    if estimator in ("moments", "percentiles"):
        return _by_matching(evidence.spec.name, values, estimator)
    family, anchors, n = evidence.spec.name, dict(evidence.anchors), len(values)
    rank = np.arange(1, n + 1)
    expected = rank / (n + 1)

    def cdf(q: Floats) -> Floats:
        return np.asarray(_cdf(family, anchors, q, values)[1])

    weights = (expected * (1 - expected)) ** -0.5 if estimator == "dwls" else 1.0
    start = np.zeros(free_count(family, anchors))
    q = least_squares(lambda q: weights * (cdf(q) - expected), start, bounds=(-_REACH, _REACH)).x

    def distance(q: Floats) -> float:
        if estimator == "l1":
            return float(np.abs(cdf(q) - expected).mean())
        return float(np.abs(cdf(q) - (rank - 0.5) / n).max())  # the K-S distance, less 1/2n

    # These norms have kinks, where the simplex collapses early unless it is started afresh.
    for _ in range(5 if estimator in ("l1", "linf") else 0):
        simplex = q + 0.2 * np.vstack([start, np.eye(len(q))])
        options = {"initial_simplex": simplex, "xatol": 1e-6, "fatol": 1e-9}
        bounds = [(-_REACH - 1, _REACH + 1)] * len(q)
        q = minimize(distance, q, method="Nelder-Mead", bounds=bounds, options=options).x
    return {key: float(v) for key, v in vars(_cdf(family, anchors, q, values)[0]).items()}


def _by_matching(family: str, values: Floats, estimator: str) -> dict[str, float]:
    wanted = family if family == "johnson_sl" else None
    if estimator == "moments":
        found, parameters = johnson_system.from_moments(*sample_moments(values), wanted)
    else:
        found, parameters = johnson_system.from_percentiles(sample_percentiles(values), wanted)
    if found != family:
        raise InputError(
            f"no {family} distribution has the {estimator} of these data, which call for {found}. "
            'Use family = "johnson", or another estimator.'
        )
    return parameters


def _member_and_cdf(family: str, anchors: Mapping[str, Any], q: Array, x: Array) -> Any:
    found = member(family, anchors, q)
    return found, jnp.exp(found.log_cdf(x))


_cdf = compiled(_member_and_cdf, static=["family"])
