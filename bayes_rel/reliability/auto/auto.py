"""The default method: importance sampling, confirmed independently.

Where a check disagrees, its failures join the search for regions and the work is done again.
Subset simulation of every draw comes next, and plain Monte Carlo is the last resort.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.auto.verification import Discrepancy, Verification
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling import importance, monte_carlo, subset
from bayes_rel.reliability.sampling.estimate import EvaluationCounter, SamplingEstimate, prepared
from bayes_rel.reliability.sampling.regions.exploration import Survey, explore
from bayes_rel.reliability.sampling.regions.failure_search import typical_log_pf
from bayes_rel.reliability.sampling.regions.strata import choose_strata
from bayes_rel.reliability.solution import Solution, deciding_rows
from bayes_rel.runtime import one_blas_thread

_ATTEMPTS = 3
_HOPELESS = 2000  # the relative variance of an importance sample, above which subsets are cheaper
_CONFIRMING_FAILURES = 900  # three standard errors are then 10%
_MONTE_CARLO_REACH = 1e-5  # below this Pf, plain Monte Carlo cannot gather that many
_ON_STAND_IN = 5 * 10**7  # samples in all; each costs as much as a hundred of a formula


class _Verdict(NamedTuple):
    claim: SamplingEstimate
    checks: list[dict[str, Any]]
    doubt: Diagnostic | None
    rejected: list[str]  # the estimators that a check disputed before


def solve(batch: LimitStateBatch, settings: SolveSettings, target: float | None = None) -> Solution:
    return probability(batch, settings) if target is None else sufficiency(batch, settings, target)


@one_blas_thread()
def probability(batch: LimitStateBatch, settings: SolveSettings) -> Solution:
    batch, rng = prepared(batch, settings, 1)
    survey = importance.survey_nominal(batch, rng, counter := EvaluationCounter())
    details = importance.describe(batch, survey)
    verdict = _settle(
        batch,
        survey,
        lambda survey: importance.claim_beta(batch, survey, settings, rng, counter),
        lambda strata: subset.claim_beta(batch, strata, settings, rng, counter),
        settings,
        rng,
        counter,
    )
    best = None
    if verdict:
        how = {"estimator": verdict.claim.estimator, "checks": verdict.checks}
        best = verdict.claim.solution(
            settings, counter.evaluations, details | how | {"rejected": verdict.rejected}
        )
        if verdict.doubt is None:
            return best
        best = replace(best, diagnostics=(verdict.doubt, *best.diagnostics))
        if best.pf.nominal < _MONTE_CARLO_REACH and np.isfinite(verdict.claim.values[0]):
            return best
    plain = monte_carlo.probability(batch, _affordable(batch, settings), _CONFIRMING_FAILURES)
    spent = counter.evaluations + plain.evaluations
    thin = any(diagnostic.serious for diagnostic in plain.diagnostics)
    if verdict and best and thin and np.isfinite(verdict.claim.values[0]):
        return replace(best, evaluations=spent)
    rejected = [*verdict.rejected, verdict.claim.estimator] if verdict else []
    details |= plain.details | {"estimator": "Monte Carlo", "checks": [], "rejected": rejected}
    return replace(plain, evaluations=spent, details=details)


@one_blas_thread()
def sufficiency(batch: LimitStateBatch, settings: SolveSettings, target: float) -> Solution:
    batch, rng = prepared(batch, settings, 2)
    survey, level = importance.survey_at_target(batch, target, rng, counter := EvaluationCounter())
    batch = batch.at(level)
    verdict = _settle(
        batch,
        survey,
        lambda survey: importance.claim_psf(batch, survey, target, settings, rng, counter),
        lambda strata: subset.claim_psf(batch, target, settings, rng, counter),
        settings,
        rng,
        counter,
    )
    best = None
    if verdict:
        best = verdict.claim.sufficiency(settings, counter.evaluations)
        best = replace(best, details={"psf_checks": verdict.checks})
        if verdict.doubt is None:
            return best
        best = replace(best, diagnostics=(verdict.doubt.about("at the PSF"), *best.diagnostics))
        if target < _MONTE_CARLO_REACH:
            return best
    plain = monte_carlo.sufficiency(batch, _affordable(batch, settings), target)
    spent = counter.evaluations + plain.evaluations
    return replace(best if best and plain.diagnostics else plain, evaluations=spent)


def _affordable(batch: LimitStateBatch, settings: SolveSettings) -> SolveSettings:
    if settings.samples or not batch.event.outputs:
        return settings
    return replace(settings, samples=max(_ON_STAND_IN // len(batch), 1000))


def _settle(
    batch: LimitStateBatch,
    survey: Survey,
    by_regions: Callable[[Survey], SamplingEstimate],
    by_strata: Callable[[list[int]], SamplingEstimate],
    settings: SolveSettings,
    rng: np.random.Generator,
    counter: EvaluationCounter,
) -> _Verdict | None:
    """The first claim that is confirmed, or else the likeliest; None if there is none to check."""
    if (
        not survey.regions
        and np.isinf(survey.inefficiency)
        and typical_log_pf(survey.pilots) == -np.inf
    ):
        return None
    strata = choose_strata(batch.take(0), survey.pilots, rng)
    verdict, rejected = None, list[str]()

    def examined(claim: SamplingEstimate) -> tuple[_Verdict | None, Discrepancy | None]:
        if _has_atom(claim, settings):
            return None, None
        audit = Verification(claim, survey, strata, settings.confidence, rng, counter)
        dispute = audit.dispute()
        found = _Verdict(claim, audit.checks, dispute and dispute.diagnostic, list(rejected))
        rejected.append(claim.estimator)
        return found, dispute

    for attempt in range(_ATTEMPTS * (survey.inefficiency < _HOPELESS)):
        verdict, dispute = examined(by_regions(survey))
        if verdict is None or dispute is None or dispute.cause == "unproven":
            return verdict
        if attempt == _ATTEMPTS - 1 or (dispute.cause == "rough" and (attempt or not dispute.row)):
            break
        row = verdict.claim.as_probability()[0].take(dispute.row)
        more = explore(row, rng, dispute.evidence)
        counter.evaluations += more.evaluations
        strata += [s for s in choose_strata(row, more.pilots, rng) if s not in strata]
        survey = more._replace(hot=survey.hot) if dispute.row == 0 else _joined(survey, more)
        if survey.inefficiency > _HOPELESS:
            break
    other, dispute = examined(by_strata(strata))
    if verdict is None or other is None or dispute is None:
        return other or verdict
    # Neither is confirmed. They err by missing failures, so the higher Pf is the likelier.
    return min(verdict, other, key=lambda v: v.claim.values[0])


def _joined(survey: Survey, more: Survey) -> Survey:
    return survey._replace(
        regions=survey.regions + more.regions,
        inefficiency=max(survey.inefficiency, more.inefficiency),
    )


def _has_atom(claim: SamplingEstimate, settings: SolveSettings) -> bool:
    """At 0 and at infinity a safety factor has an atom, whose probability is not the target."""
    psf = claim.values[[0, *deciding_rows(claim.values, settings.confidence)]]
    return claim.target is not None and not np.all(np.isfinite(psf) & (psf != 0))
