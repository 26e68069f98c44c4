"""The failure regions of one row from a few thousand evaluations, where g is plain enough."""

import numpy as np
from scipy.special import log_ndtr, logsumexp

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.switches import count_switches
from bayes_rel.reliability.form.several_points import directions
from bayes_rel.reliability.sampling.estimators.weighting import sampled_failures
from bayes_rel.reliability.sampling.estimators.widened import wide_spread, widened
from bayes_rel.reliability.sampling.regions.exploration import Survey, explore, uncovered
from bayes_rel.reliability.sampling.regions.failure_search import (
    FEW_VARIABLES,
    distinct_points,
    searched,
)
from bayes_rel.reliability.sampling.regions.region import Region, followed, plane

_MOST_PLANES = 6
_EFFICIENT = 6.0  # the relative variance of one sample
_SELDOM = np.log(100)  # a failure that weighs this much more than Pf is seldom sampled
_MATTERS = np.log(0.003)  # of Pf


def glance(row: LimitStateBatch, rng: np.random.Generator) -> Survey:
    """The design points, if their planes cover all that a widened sample sees. Else `explore`."""
    hidden = any(count_switches(row.mode(name)) for name in row.event.modes)
    if hidden or row.dimension > FEW_VARIABLES:
        return explore(row, rng)
    survey = _by_planes(row, rng)
    if survey.inefficiency < _EFFICIENT:
        return survey
    thorough = explore(row, rng)
    return thorough._replace(evaluations=thorough.evaluations + survey.evaluations)


def _by_planes(row: LimitStateBatch, rng: np.random.Generator) -> Survey:
    found = searched(row, np.vstack([np.zeros(row.dimension), 4 * directions(row.dimension)]))
    points, spent = distinct_points(found), int(found.evaluations.sum())
    if not 0 < len(points.beta) <= _MOST_PLANES or (points.beta <= 0).any():
        return Survey([], np.inf, None, {}, None, spent)
    regions = [
        Region.of(row, plane(alpha[None], beta[None]), beta, log_ndtr(-beta))
        for alpha, beta in zip(points.alpha, points.beta, strict=True)
    ]
    mixture, cost = followed(row, regions, True)
    pilot = sampled_failures(row, mixture, 2, rng)
    wide = widened(row, wide_spread(points.beta[0], row.dimension), 1, rng)
    spent += cost + pilot.evaluations + wide.evaluations
    if not wide.error < 0.5 or not pilot.error < 0.5:
        return Survey([], np.inf, None, {}, None, spent)
    missed = wide.log_weights[uncovered(mixture, wide.failures, pilot.log_pf + _SELDOM)]
    covered = not len(missed) or logsumexp(missed) < pilot.log_pf + _MATTERS
    inefficiency = pilot.error**2 * pilot.evaluations if covered else np.inf
    shift = pilot.log_pf - logsumexp(log_ndtr(-points.beta))
    regions = [region._replace(log_mass=region.log_mass + shift) for region in regions]
    return Survey(regions, inefficiency, points.u[0], {}, None, spent)
