"""Putting together the parameter sets of simulated campaigns and of further tests."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import jax
import numpy as np

from bayes_rel.distributions.family import Marginal
from bayes_rel.distributions.gamma import Gamma
from bayes_rel.distributions.mixture import Mixture
from bayes_rel.distributions.variable import Draws, Variable
from bayes_rel.ensemble import NOMINAL, Ensemble
from bayes_rel.errors import InputError
from bayes_rel.inference.campaigns.testable import testables
from bayes_rel.problem.joint import JointDistribution, tabulate, take_sets
from bayes_rel.propagation.drawing import requests
from bayes_rel.propagation.settings import Settings

_SHAPES_PER_STD = 50  # gammas that get a table, in one standard deviation of the shape's logarithm


def equally_likely_draws(joint: JointDistribution) -> np.ndarray:
    """The positions of the draws. A campaign refits its tests alone, which would lose weights."""
    if joint.log_weights is not None:
        raise InputError(
            "plan, calibrate and calibrated = true simulate tests, which cannot be done where the "
            "draws have weights. Use a plain run, without calibrated."
        )
    return Ensemble.unstack(np.arange(joint.n_sets)).draws


def with_draws(
    joint: JointDistribution, draws: np.ndarray, replaced: Mapping[str, Marginal]
) -> JointDistribution:
    """The nominal set and the draws at these positions. `replaced` has an entry for each."""
    tabulated = {name: _tabulate(marginal) for name, marginal in replaced.items()}
    return joint.take(np.r_[NOMINAL, draws], tabulated)


def with_more_tests(
    variables: Mapping[str, Variable],
    draws: Mapping[str, Draws],
    totals: Mapping[str, int],
    settings: Settings,
) -> dict[str, Draws]:
    """The draws that further tests would give, if they showed just what the first ones did.

    `totals` counts the tests in hand too. `settings` are those that made `draws`.
    """
    tested = testables(variables)
    asked = requests(variables, settings.draws, settings.seed)
    narrowed = dict(draws)
    for name, total in totals.items():
        marginal = tested[name].extrapolate(draws[name], total, asked[name])
        narrowed[name] = replace(draws[name], marginal=marginal)
    return narrowed


def stack_refits(drawn: Marginal, refits: Marginal) -> Marginal:
    """A variable's nominal parameters, and as its draws the refits, given by campaign and draw."""
    nominal = take_sets(drawn, np.array([NOMINAL]))
    draws = jax.tree.map(lambda leaf: leaf.reshape(-1, *leaf.shape[2:]), refits)
    if isinstance(nominal, Mixture) and not isinstance(draws, Mixture):
        (nominal,) = nominal.members
    elif isinstance(draws, Mixture) and not isinstance(nominal, Mixture):
        # The best family is chosen anew in every campaign, so the nominal one joins a mixture.
        chosen = [type(member) for member in draws.members].index(type(nominal))
        members = [take_sets(member, np.zeros(1, int)) for member in draws.members]
        members[chosen] = nominal
        nominal = Mixture(np.array([chosen]), tuple(members))
    stacked: Marginal = jax.tree.map(lambda *parts: np.concatenate(parts), nominal, draws)
    return stacked


def _tabulate(marginal: Marginal) -> Marginal:
    """A table for every set would take most of the time, so gammas of like shape share one."""
    if isinstance(marginal, Mixture):
        return Mixture(marginal.index, tuple(map(_tabulate, marginal.members)))
    if not isinstance(marginal, Gamma):
        return tabulate(marginal)
    logs = np.log(marginal.shape / marginal.shape[NOMINAL])
    step = min(logs.std() / _SHAPES_PER_STD, 0.01) or 1
    steps, which = np.unique(np.round(logs / step), return_inverse=True)
    shapes: Any = marginal.shape[NOMINAL] * np.exp(steps * step)
    tables: Any = take_sets(tabulate(Gamma(shapes, 1 + 0 * shapes)), which)
    # The scale makes up for the rounded shape, so that the mean is kept.
    family = Gamma(shapes[which], marginal.scale * (marginal.shape / shapes[which]))
    tabulated: Marginal = replace(tables, family=family)
    return tabulated
