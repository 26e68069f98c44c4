"""One importance sample for all the draws, reweighted for each by the ratio of densities.

Each round samples some draws directly. That checks the weights, and then joins the sample. The
result is not trusted where effective sizes are small, supports move, or direct samples disagree.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from bayes_rel.ensemble import NOMINAL, Ensemble
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import announce
from bayes_rel.propagation.schemes.sampler import PLACES, AnchorSampler, DirectCheck
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling.estimate import SamplingEstimate
from bayes_rel.reliability.sampling.estimators.mixture import CHUNK
from bayes_rel.reliability.sampling.estimators.shared_sample import SharedSample, Stratum
from bayes_rel.reliability.solution import Solution
from bayes_rel.runtime import one_blas_thread

_TARGET_ERROR = 0.035  # relative, at the figures that count
_CHECKED_AT_BOUND = 8  # draws
_SAMPLES, _CRUDE_SAMPLES = (2**13, 2**17), (2**16, 2**22)  # the first and the most
_MAX_ROUNDS = 8
_MIN_GROWTH = 0.25  # of the sample so far, in one round
_MIN_SIZE, _MIN_VERIFIED_SIZE = 50, 400  # effective; with the second, two errors are 10%
_COLLAPSED_SIZE = 10
_MAX_OUTSIDE = 0.03  # of Pf
_NESTED = 'propagation = "nested", which samples every draw for itself'


@dataclass(frozen=True)
class EffectiveSizes:
    nominal: float
    bound: float


@one_blas_thread()
def solve(batch: LimitStateBatch, settings: SolveSettings, target: float | None = None) -> Solution:
    sampler = AnchorSampler.start(batch, settings, target, settings.method.is_crude)
    sampler.refuse_too_many("reweight")
    task, is_crude = sampler.task, not sampler.exploration.regions
    first, most = _CRUDE_SAMPLES if is_crude else _SAMPLES
    most, growth = min(most, sampler.max_samples // 2), _MIN_GROWTH
    if settings.samples:
        first, most, growth = settings.samples * 3 // 4, settings.samples, math.inf
    announce("reweighting")
    sample = sampler.sample_for_every_draw(first)
    sampled = sampler.read(sample, task.batch)
    estimate = SamplingEstimate("reweighting", task, sampled, has_common_noise=True)
    for _ in range(1 if settings.samples else _MAX_ROUNDS):
        more = min(growth * len(sample), most - len(sample))
        groups = _choose_checked(estimate, more)
        stratum, values = sampler.sample(task.batch.take(np.concatenate([*groups.values()])), more)
        checks = _check_directly(estimate, groups, sample, stratum, values)
        sample = SharedSample([*sample.parts, (stratum, values)])
        estimate = replace(estimate, sampled=sampler.read(sample, task.batch))
        errors = _figure_errors(estimate)
        diagnostics = _weight_diagnostics(estimate, errors, checks, is_crude)
        excess = max(errors.values()) / _TARGET_ERROR
        if len(sample) >= 0.9 * most or (excess < 1.2 and not diagnostics):
            break
        growth = max(min(excess, 2) ** 2 - 1, 2 * _MIN_GROWTH)

    solution = estimate.solution()
    if diagnostics:
        # Weights that collapsed explain a thin sample better than the general warning does.
        kept = tuple(each for each in solution.diagnostics if each.code != "too_few_samples")
        solution = replace(solution, diagnostics=kept)
    sizes = {key: max(errors[key], len(sample) ** -0.5) ** -2 for key in ("nominal", "bound")}
    return task.amend(
        solution,
        diagnostics,
        **sampler.describe(),
        effective_size=EffectiveSizes(**sizes),
        reweighted_samples=len(sample),
        weight_checks=checks,
    )


def _choose_checked(estimate: SamplingEstimate, samples: float) -> dict[str, np.ndarray]:
    """Positions by the keys of `PLACES`: at each figure, and where the weights are thinnest."""
    task, values, error = estimate.task, estimate.values, estimate.sampled.error
    fewest = 1 if task.settings.samples else _CHECKED_AT_BOUND
    count = min(max(int(samples / CHUNK / 2.5), fewest), 4 * _CHECKED_AT_BOUND)
    ranked, is_riskier = _rank_draws(values)
    riskier = ranked[is_riskier]
    worst = riskier[np.argsort(-error[riskier], kind="stable")[: math.ceil(count / 2)]]
    # A draw that looks safe may do so only because the sample never reaches its failures.
    thin = ranked[error[ranked] > 0.2]
    thin = task.rng.permutation(thin if len(thin) else ranked)[: count // 4]
    groups = {"bound": values.near_quantile(1 - task.settings.confidence, count)}
    groups["thinnest"] = np.r_[worst, thin]
    if error[NOMINAL] > _TARGET_ERROR:
        groups["nominal"] = np.full(math.ceil(count / 2), NOMINAL)
    if shares := task.further_shares(values):
        each = math.ceil(count / 2 / len(shares))
        groups["further"] = np.concatenate([values.near_quantile(share, each) for share in shares])
    return groups


def _rank_draws(values: Ensemble) -> tuple[np.ndarray, np.ndarray]:
    """Their positions from the least safe up, and which of those lie in the riskier half."""
    order = np.argsort(values.draws, kind="stable")
    below = values.weights[order].cumsum() - values.weights[order]
    return values.positions[order], below < 0.5 - 1e-9


def _check_directly(
    estimate: SamplingEstimate,
    groups: dict[str, np.ndarray],
    sample: SharedSample,
    stratum: Stratum,
    values: np.ndarray,
) -> list[DirectCheck]:
    """`stratum` was drawn at the groups' positions, and is not yet in the sample."""
    settings, target, sampled = estimate.task.settings, estimate.task.target, estimate.sampled
    anchors = np.concatenate([*groups.values()])
    pf = np.full(len(sampled.value), target) if target else ndtr(-sampled.value)
    failed = stratum.failed_weights(values, sampled.value[anchors] if target else 0.0)
    missed, points = np.zeros(failed.size), np.flatnonzero(failed)
    missed[points] = failed.ravel()[points] * ~sample.reaches(stratum.x[points])
    outside = missed.reshape(failed.shape).sum(axis=1)
    outside /= np.maximum(failed.sum(axis=1), max(pf[groups["bound"][0]], 1e-300))
    if target:
        # Failures that are missed only lower a PSF, and no bound moves if it lies beyond them all.
        lowest = estimate.values.quantile(1 - settings.highest_confidence)
        outside *= (sampled.value[anchors] >= lowest) | (anchors == NOMINAL)
    checks, start = [], 0
    for place, group in groups.items():
        part = slice(start, start + len(group))
        noise = np.average(np.minimum(sampled.error[group], 1), weights=pf[group] + 1e-300)
        check = DirectCheck.of(place, failed[part], pf[group], float(noise))
        checks.append(replace(check, outside=float(outside[part].mean())))
        start = part.stop
    return checks


def _figure_errors(estimate: SamplingEstimate) -> dict[str, float]:
    """The relative error at each figure that must be right."""
    task, values, error = estimate.task, estimate.values, estimate.sampled.error

    def near(share: float) -> float:
        return float(np.median(error[values.near_quantile(share, 21)]))

    errors = {"nominal": float(error[NOMINAL]), "bound": near(1 - task.settings.confidence)}
    if shares := task.further_shares(values):
        errors["further"] = max(map(near, shares))
    return errors


def _weight_diagnostics(
    estimate: SamplingEstimate, errors: dict[str, float], checks: list[DirectCheck], is_crude: bool
) -> list[Diagnostic]:
    settings, values = estimate.task.settings, estimate.values
    outside = max(check.outside for check in checks)
    if outside > _MAX_OUTSIDE:
        message = (
            f"The ends of a bounded variable move from draw to draw, and in the draws checked "
            f"{outside:.0%} of Pf lay where the reweighted sample never reaches. Use {_NESTED}."
        )
        return [Diagnostic("support_moves", message)]
    place = max(errors, key=errors.__getitem__)
    size = max(errors[place], 1e-6) ** -2
    more = 'Set more samples, use method = "auto"' if is_crude else "Set more samples"
    if settings.method.is_verified and not settings.samples:
        more = "The draws differ too much for one sample to serve them all. Set more samples"
    advice = f"{more}, or use {_NESTED}."
    needed = _MIN_VERIFIED_SIZE if settings.method.is_verified else _MIN_SIZE
    if 0 < size < needed or (not size and place == "further"):
        message = (
            f"The weights have collapsed: Pf at {PLACES[place]} rests on {size:.0f} effective "
            f"samples, where {needed} are needed. {advice}"
        )
        return [Diagnostic("weights_collapsed", message)]
    ranked, is_riskier = _rank_draws(values)
    collapsed = ranked[is_riskier & (estimate.sampled.error[ranked] > _COLLAPSED_SIZE**-0.5)]
    share = values.share(np.isin(values.positions, collapsed))
    if size and share > (1 - settings.confidence) / 2:
        message = (
            f"The weights have collapsed in {share:.0%} of the draws, each of which rests on under "
            f"{_COLLAPSED_SIZE} effective samples and may belong beyond the bound. {advice}"
        )
        return [Diagnostic("weights_collapsed", message)]
    return [
        Diagnostic(
            "not_confirmed",
            f"Sampled directly, Pf at {PLACES[check.at]} is {check.ratio:.2g} times what "
            f"reweighting gave. Use {_NESTED}.",
        )
        for check in checks
        if check.disagrees
    ]
