"""One sample for all the draws, reweighted by the ratio of densities.

Each round samples some draws directly. That checks the weights, and then joins the sample.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import announce
from bayes_rel.propagation.bounds import near_bound
from bayes_rel.propagation.schemes.sampler import Sampler
from bayes_rel.propagation.schemes.weights import checked, doubts, watched
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling.estimators.mixture import CHUNK
from bayes_rel.reliability.sampling.refinement import Estimates
from bayes_rel.reliability.solution import Solution, further_shares
from bayes_rel.runtime import one_blas_thread

_AIM = 0.035  # the relative error at the figures that count
_AT_BOUND = 8
_FIRST, _FIRST_PLAIN = 2**13, 2**16  # samples
_MOST, _MOST_PLAIN = 2**17, 2**22
_MOST_ROUNDS, _LEAST_SHARE = 8, 0.25  # a round adds at least this share of the sample so far


class _Reweighted(NamedTuple):
    sampler: Sampler
    found: Estimates
    diagnostics: list[Diagnostic]
    details: dict[str, Any]


def solve(batch: LimitStateBatch, settings: SolveSettings, target: float | None = None) -> Solution:
    return probability(batch, settings) if target is None else sufficiency(batch, settings, target)


@one_blas_thread()
def probability(batch: LimitStateBatch, settings: SolveSettings) -> Solution:
    sampler, found, diagnostics, details = _reweighted(batch, settings, None)
    claim = sampler.claim(sampler.batch, found)
    solution = claim.solution(settings, sampler.counter.evaluations, sampler.details() | details)
    return replace(solution, diagnostics=_merged(diagnostics, solution.diagnostics))


@one_blas_thread()
def sufficiency(batch: LimitStateBatch, settings: SolveSettings, target: float) -> Solution:
    sampler, found, diagnostics, details = _reweighted(batch, settings, target)
    factor = sampler.claim(sampler.batch, found).sufficiency(settings, sampler.counter.evaluations)
    return replace(
        factor,
        diagnostics=_merged(
            [diagnostic.about("at the PSF") for diagnostic in diagnostics], factor.diagnostics
        ),
        details={f"psf_{key}": value for key, value in details.items()},
    )


def _reweighted(
    batch: LimitStateBatch, settings: SolveSettings, target: float | None
) -> _Reweighted:
    sampler = Sampler.of(batch, settings, target, settings.method.is_crude)
    sampler.refuse_too_many(settings, "reweight")
    batch, plain = sampler.batch, not sampler.survey.regions
    first, most = (_FIRST_PLAIN, _MOST_PLAIN) if plain else (_FIRST, _MOST)
    most = min(most, sampler.most_samples // 2)
    if settings.samples:
        first, most = settings.samples * 3 // 4, settings.samples
    announce("reweighting")
    pool = sampler.for_every_draw(batch, first)
    found, share = sampler.read(pool, batch), _LEAST_SHARE
    for _ in range(1 if settings.samples else _MOST_ROUNDS):
        more = most - len(pool) if settings.samples else min(share * len(pool), most - len(pool))
        groups = _to_check(found, settings, target is None, more, sampler.rng)
        stratum, values = sampler.draw(batch.take(np.concatenate([*groups.values()])), more)
        checks = checked(groups, found, pool, stratum, values, target, settings)
        found = sampler.read(pool := pool.plus(stratum, values), batch)
        worst = max((errors := watched(found, settings, target is None)).values())
        diagnostics = doubts(found, errors, checks, plain, settings)
        if len(pool) >= 0.9 * most or (worst < 1.2 * _AIM and not diagnostics):
            break
        share = min(max(min(worst / _AIM, 2) ** 2 - 1, 2 * _LEAST_SHARE), 3)
    details = {
        "effective_size": {
            key: max(errors[key], len(pool) ** -0.5) ** -2 for key in ("nominal", "bound")
        },
        "reweighted_samples": len(pool),
        "weight_checks": [check.describe() for check in checks],
    }
    return _Reweighted(sampler, found, diagnostics, details)


def _to_check(
    found: Estimates,
    settings: SolveSettings,
    of_beta: bool,
    samples: float,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    """The draws at the bound, and those where the weights are thinnest."""
    count = min(max(int(samples / CHUNK / 2.5), 1), 4 * _AT_BOUND)
    count = count if settings.samples else max(count, _AT_BOUND)
    order = 1 + np.argsort(found.value[1:], kind="stable")
    riskier = order[: math.ceil(len(order) / 2)]
    worst = riskier[np.argsort(-found.error[riskier], kind="stable")[: math.ceil(count / 2)]]
    # A draw that looks safe may do so only because the sample never reaches its failures.
    thin = order[found.error[order] > 0.2]
    thin = rng.permutation(thin if len(thin) else order)[: count // 4]
    groups = {
        "bound": near_bound(found.value, 1 - settings.confidence, count),
        "thinnest": np.r_[worst, thin],
    }
    if found.error[0] > _AIM:
        groups["nominal"] = np.zeros(math.ceil(count / 2), int)
    if shares := further_shares(found.value, settings, of_beta):
        each = math.ceil(count / 2 / len(shares))
        groups["further"] = np.concatenate([near_bound(found.value, s, each) for s in shares])
    return groups


def _merged(own: list[Diagnostic], general: tuple[Diagnostic, ...]) -> tuple[Diagnostic, ...]:
    """Weights that collapsed explain a thin sample better than the general warning does."""
    explained = any(diagnostic.serious for diagnostic in own)
    return (*own, *(n for n in general if not (explained and n.code == "too_few_samples")))
