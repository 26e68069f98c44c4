"""The default method: importance sampling, confirmed by an independent estimator.

Where a check disagrees, its failures join the search for regions and the work is done again.
Subset simulation of every draw comes next, and crude Monte Carlo is the last resort.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_rel.ensemble import NOMINAL
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.auto.verification import CheckRecord, Discrepancy, Verification
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling import importance, monte_carlo, subset
from bayes_rel.reliability.sampling.estimate import SamplingTask
from bayes_rel.reliability.sampling.refinement import AdaptiveEstimate
from bayes_rel.reliability.sampling.regions.exploration import Exploration, explore
from bayes_rel.reliability.sampling.regions.failure_search import choose_strata, typical_log_pf
from bayes_rel.reliability.solution import Solution, deciding_draws
from bayes_rel.runtime import one_blas_thread

_MAX_ATTEMPTS = 3  # of importance sampling
_MAX_VARIANCE = 2000  # relative, of one importance sample; above it, subset simulation is cheaper
_MIN_FAILURES = 900  # of Monte Carlo, whose three standard errors are then 10%
_MIN_MONTE_CARLO_PF = 1e-5  # Below this, it cannot gather that many.
_MAX_SURROGATE_SAMPLES = 5 * 10**7  # in all; each costs as much as a hundred of a formula


class _Attempt(NamedTuple):
    estimate: AdaptiveEstimate
    checks: list[CheckRecord]
    discrepancy: Discrepancy | None  # None if the estimate is confirmed
    rejected: list[str]  # the estimators of the attempts before it


@one_blas_thread()
def solve(batch: LimitStateBatch, settings: SolveSettings, target: float | None = None) -> Solution:
    task = SamplingTask.start(batch, settings, target, importance.STREAMS)
    exploration = importance.explore_nominal(task)
    details = importance.describe(task, exploration)
    attempt = _best_attempt(task, exploration)
    if attempt is None:
        return _monte_carlo(task, details, rejected=[])
    estimate, checks, discrepancy, rejected = attempt
    diagnostics = [discrepancy.diagnostic] if discrepancy else []
    solution = task.amend(estimate.solution(), diagnostics)
    has_value = np.isfinite(estimate.values.nominal)
    if discrepancy and (not has_value or (target or solution.pf.nominal) >= _MIN_MONTE_CARLO_PF):
        # An estimate that is not confirmed gives way to Monte Carlo, unless that is too thin.
        crude = _monte_carlo(task, details, [*rejected, estimate.estimator])
        if not has_value or not any(diagnostic.serious for diagnostic in crude.diagnostics):
            return crude
    if target is not None:
        return task.amend(solution, [], checks=checks)
    keys = {"estimator": estimate.estimator, "checks": checks, "rejected": rejected}
    return task.amend(solution, [], **details, **keys)


def _monte_carlo(task: SamplingTask, details: dict[str, Any], rejected: list[str]) -> Solution:
    batch, settings = task.batch, task.settings
    if batch.event.outputs and not settings.samples:
        settings = replace(settings, samples=max(_MAX_SURROGATE_SAMPLES // len(batch), 1000))
    solution = monte_carlo.solve(batch, settings, task.target, _MIN_FAILURES)
    task.evaluations += solution.evaluations
    if task.target is None:
        details = details | {"estimator": "Monte Carlo", "checks": [], "rejected": rejected}
    return replace(solution, evaluations=task.evaluations, details=details)


def _best_attempt(task: SamplingTask, exploration: Exploration) -> _Attempt | None:
    """The first estimate that is confirmed, or else the likeliest. None if none can be checked."""
    has_no_mixture = not exploration.regions and np.isinf(exploration.relative_variance)
    if has_no_mixture and typical_log_pf(exploration.pilots) == -np.inf:
        return None
    strata = choose_strata(task.batch.nominal, exploration.pilots, task.rng)
    rejected: list[str] = []

    def verify(estimate: AdaptiveEstimate) -> _Attempt | None:
        if _is_at_atom(estimate):
            return None
        verification = Verification(estimate, exploration, strata)
        discrepancy = verification.find_discrepancy()
        attempt = _Attempt(estimate, verification.checks, discrepancy, rejected.copy())
        rejected.append(estimate.estimator)
        return attempt

    attempt = None
    while exploration.relative_variance < _MAX_VARIANCE:
        attempt = verify(importance.estimate(task, exploration))
        if not attempt or not attempt.discrepancy or attempt.discrepancy.cause == "unproven":
            return attempt
        cause, position, failures_seen, _ = attempt.discrepancy
        # A rough estimate gets one more search, and only in a draw, which has not had one yet.
        is_hopeless = cause == "rough" and (position == NOMINAL or len(rejected) > 1)
        if is_hopeless or len(rejected) == _MAX_ATTEMPTS:
            break
        single = attempt.estimate.as_probability()[0].take(position)
        more = explore(task, single, failures_seen)
        strata += [s for s in choose_strata(single, more.pilots, task.rng) if s not in strata]
        if position == NOMINAL:
            exploration = replace(more, annealing_spread=exploration.annealing_spread)
        else:
            variance = max(exploration.relative_variance, more.relative_variance)
            regions = exploration.regions + more.regions
            exploration = replace(exploration, regions=regions, relative_variance=variance)
    other = verify(subset.estimate(task, strata))
    if attempt is None or other is None or other.discrepancy is None:
        return other or attempt
    # Neither is confirmed. They err by missing failures, so the higher Pf is the likelier.
    return min(attempt, other, key=lambda each: each.estimate.values.nominal)


def _is_at_atom(estimate: AdaptiveEstimate) -> bool:
    """At 0 and at infinity a safety factor has an atom, whose probability is not the target."""
    if estimate.task.target is None:
        return False
    deciding = deciding_draws(estimate.values, estimate.task.settings.confidence)
    psf = estimate.sampled.value[[NOMINAL, *deciding]]
    return not np.all(np.isfinite(psf) & (psf != 0))
