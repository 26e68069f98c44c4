"""Putting together the rows of parameters that a simulation needs."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from bayes_rel.distributions.family import Marginal
from bayes_rel.distributions.gamma import Gamma
from bayes_rel.distributions.mixture import Mixture
from bayes_rel.problem.batch import JointDistribution, tabulate
from bayes_rel.problem.nataf import nataf
from bayes_rel.propagation.context import AnalysisContext

_STEPS = 50  # of a gamma's shape, in one standard deviation of its logarithm


def picked(marginal: Marginal, rows: np.ndarray) -> Marginal:
    chosen: Marginal = jax.tree.map(lambda leaf: leaf[rows], marginal)
    return chosen


def rearranged(
    context: AnalysisContext, rows: np.ndarray, others: Mapping[str, Marginal] | None = None
) -> JointDistribution:
    """The study's own draws in these `rows`, but for the variables that `others` replaces."""
    joint, others = context.joint, others or {}
    marginals = dict(joint.marginals)
    marginals |= {name: picked(marginals[name], rows) for name in joint.varying - set(others)}
    marginals |= {name: _tabulated(marginal) for name, marginal in others.items()}
    copula = nataf(context.problem.correlations, marginals)
    varying = joint.varying | set(others)
    return replace(joint, marginals=marginals, varying=varying, copula=copula, rows=len(rows))


def after_nominal(drawn: Marginal, refits: Marginal) -> Marginal:
    """The nominal row of a variable's draws, and then refits by campaign and draw as rows."""
    nominal: Any = picked(drawn, np.zeros(1, int))
    rows = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), refits)
    if isinstance(nominal, Mixture) and not isinstance(rows, Mixture):
        (nominal,) = nominal.members
    elif isinstance(rows, Mixture) and not isinstance(nominal, Mixture):
        # The best family is chosen anew in every campaign.
        same = [type(member) is type(nominal) for member in rows.members]
        members = (
            nominal if is_same else picked(member, np.zeros(1, int))
            for member, is_same in zip(rows.members, same, strict=True)
        )
        nominal = Mixture(np.array([same.index(True)]), tuple(members))
    joined: Marginal = jax.tree.map(lambda *parts: np.concatenate(parts), nominal, rows)
    return joined


def _tabulated(marginal: Marginal) -> Marginal:
    """A table for every row would take most of the time, so gammas of like shape share one."""
    if isinstance(marginal, Mixture):
        return Mixture(marginal.index, tuple(map(_tabulated, marginal.members)))
    if not isinstance(marginal, Gamma):
        return tabulate(marginal)
    first, logs = marginal.shape[0], np.log(marginal.shape / marginal.shape[0])
    step = min(logs.std() / _STEPS, 0.01) or 1
    steps, which = np.unique(np.round(logs / step), return_inverse=True)
    shapes: Any = first * np.exp(steps * step)
    tables: Any = picked(tabulate(Gamma(shapes, 1 + 0 * shapes)), which)
    family = Gamma(shapes[which], marginal.scale * (marginal.shape / shapes[which]))
    tabulated: Marginal = replace(tables, family=family)
    return tabulated
