"""For a variable that mixes families: the bound that each family alone would give."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import jax
import numpy as np
from scipy.special import ndtr

from bayes_rel.problem.batch import JointDistribution, LimitStateBatch
from bayes_rel.problem.correlation import Correlation
from bayes_rel.problem.event import Event
from bayes_rel.problem.nataf import nataf
from bayes_rel.propagation.bounds import quantiles
from bayes_rel.propagation.schemes.catalog import Scheme
from bayes_rel.propagation.settings import Settings

_BEYOND = 50  # draws beyond each family's bound


def family_bounds(
    scheme: Scheme,
    event: Event,
    joint: JointDistribution,
    correlations: Sequence[Correlation],
    variable: str,
    families: Sequence[str],
    settings: Settings,
) -> tuple[dict[str, Mapping[str, Any]], int]:
    """One run, in which the first draws stand once for each family. Also gives its evaluations."""
    count = min(joint.rows - 1, round(_BEYOND / (1 - settings.confidence)))
    rows = np.r_[0, np.tile(np.arange(1, count + 1), len(families))]
    marginals = dict(joint.marginals)
    for name in joint.varying:
        marginals[name] = jax.tree.map(lambda leaf: leaf[rows], marginals[name])
    mixture: Any = marginals[variable]
    index = np.r_[mixture.index[0], np.arange(len(families)).repeat(count)]
    marginals[variable] = replace(mixture, index=index)
    each = replace(
        joint, marginals=marginals, copula=nataf(correlations, marginals), rows=len(rows)
    )
    solution = scheme.solve(LimitStateBatch.of(event, each), settings)
    trusted = not any(diagnostic.serious for diagnostic in solution.diagnostics)
    bounds = {}
    for family, beta in zip(
        families, solution.values.draws.reshape(len(families), -1), strict=True
    ):
        (lower,) = quantiles(beta, [1 - settings.confidence])
        bounds[family] = {"pf_upper": ndtr(-lower), "beta_lower": lower, "trusted": trusted}
    return dict(bounds), solution.evaluations
