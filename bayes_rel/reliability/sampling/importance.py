"""Every draw by importance sampling around the failure regions."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import announce
from bayes_rel.reliability.form import design_point, form
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling.estimate import EvaluationCounter, SamplingEstimate, prepared
from bayes_rel.reliability.sampling.estimators import weighting
from bayes_rel.reliability.sampling.estimators.mixture import CHUNK, Mixtures
from bayes_rel.reliability.sampling.refinement import Effort, Estimates, Refinement
from bayes_rel.reliability.sampling.regions.exploration import Survey, explore
from bayes_rel.reliability.sampling.regions.region import Region, followed, in_place, safeguard
from bayes_rel.reliability.solution import Solution
from bayes_rel.runtime import in_parallel, one_blas_thread

_NAME = "importance sampling"
_WORK = 6e8  # of one round: samples, times the numbers that each takes and a few more
_HELD = 2**22  # numbers in the mixtures, or the safety factors, of one group of rows
_SORTED = 2**16  # safety factors in one piece of work, which then stays in the CPU's cache
_FIRST_ERROR = 0.15
_LEAST_CHUNKS = 16
_FREE = 2048  # so few chunks cost less than the work around them


def solve(batch: LimitStateBatch, settings: SolveSettings, target: float | None = None) -> Solution:
    return probability(batch, settings) if target is None else sufficiency(batch, settings, target)


@one_blas_thread()
def probability(batch: LimitStateBatch, settings: SolveSettings) -> Solution:
    batch, rng = prepared(batch, settings, 1)
    survey = survey_nominal(batch, rng, counter := EvaluationCounter())
    claim = claim_beta(batch, survey, settings, rng, counter)
    return claim.solution(settings, counter.evaluations, describe(batch, survey))


@one_blas_thread()
def sufficiency(batch: LimitStateBatch, settings: SolveSettings, target: float) -> Solution:
    batch, rng = prepared(batch, settings, 2)
    survey, level = survey_at_target(batch, target, rng, counter := EvaluationCounter())
    claim = claim_psf(batch.at(level), survey, target, settings, rng, counter)
    return claim.sufficiency(settings, counter.evaluations)


def survey_nominal(
    batch: LimitStateBatch, rng: np.random.Generator, counter: EvaluationCounter
) -> Survey:
    announce("looking for failure regions")
    survey = explore(batch.take(0), rng)
    counter.evaluations += survey.evaluations
    return survey


def survey_at_target(
    batch: LimitStateBatch, target: float, rng: np.random.Generator, counter: EvaluationCounter
) -> tuple[Survey, float]:
    """The failure regions at the nominal PSF, found by turns with the PSF itself."""
    announce("the PSF")
    row, level = batch.take(0), 1.0
    mixture = safeguard(np.log([target]), row.dimension)
    survey, explored = Survey([], np.inf, None, {}, None, 0), -np.inf
    for _ in range(6):
        found = _factors(row, mixture, 128, target, rng, counter)
        if not 0 < abs(found.value[0]) < np.inf:
            break
        if found.error[0] < 0.1 and abs(explored - np.log(target)) < 0.4:
            return survey, found.value[0]
        level = found.value[0]
        survey = survey_nominal(row.at(level), rng, counter)
        mixture = in_place(survey.regions, 1, row.dimension)
        explored = weighting.probabilities(row.at(level), mixture, 16, rng)[0].log_p[0]
        counter.evaluations += 16 * CHUNK
    return survey, level


def describe(batch: LimitStateBatch, survey: Survey) -> dict[str, Any]:
    details = {"regions": len(survey.regions)}
    if survey.design_point is None:
        return details
    point = design_point.search(batch.take(0), survey.design_point, 1e-6)
    if not point.converged[0]:
        return details
    return form.describe(batch, point.u[0], point.alpha[0]) | details


def claim_beta(
    batch: LimitStateBatch,
    survey: Survey,
    settings: SolveSettings,
    rng: np.random.Generator,
    counter: EvaluationCounter,
) -> SamplingEstimate:
    announce(_NAME)
    same_event = batch.levels is None or not np.ptp(batch.levels)

    def follow(rows: np.ndarray) -> Mixtures:
        mixtures, spent = followed(batch.take(rows), regions, same_event)
        counter.evaluations += spent
        return mixtures

    regions = survey.regions
    if len(regions) > 2:
        regions = _of_weight(regions, follow(_some_rows(batch, 256)))
    mixtures = follow
    if len(batch) * _numbers(regions, batch) <= 4 * _HELD:
        mixtures = follow(np.arange(len(batch))).take

    def estimate(rows: np.ndarray, chunks: int) -> Estimates:
        seed = int(rng.integers(2**63))
        counter.evaluations += len(rows) * chunks * CHUNK

        def group(rows: np.ndarray) -> Estimates:
            own = np.random.default_rng(seed)
            return Estimates.of_sides(
                *weighting.probabilities(batch.take(rows), mixtures(rows), chunks, own)
            )

        return _by_groups(group, rows, _numbers(regions, batch))

    found = _refined(estimate, batch, regions, survey.inefficiency, settings, True)
    return SamplingEstimate(_NAME, batch, found, None, mixtures)


def claim_psf(
    batch: LimitStateBatch,
    survey: Survey,
    target: float,
    settings: SolveSettings,
    rng: np.random.Generator,
    counter: EvaluationCounter,
) -> SamplingEstimate:
    """Every row at its own PSF has the same β, so the regions hardly move."""
    announce("the PSF by " + _NAME)
    regions = survey.regions

    def rough(rows: np.ndarray) -> Estimates:
        mixtures = in_place(regions, len(rows), batch.dimension)
        return _factors(batch.take(rows), mixtures, 1, target, rng, counter)

    levels = np.array(batch.levels)
    psf = _by_groups(rough, np.arange(len(batch)), _numbers(regions, batch) + CHUNK).value
    levels[1:] = np.where(np.isfinite(psf) & (psf != 0), psf, levels)[1:]

    def mixtures(rows: np.ndarray) -> Mixtures:
        found, spent = followed(batch.at(levels).take(rows), regions, False)
        counter.evaluations += spent
        return found

    def estimate(rows: np.ndarray, chunks: int) -> Estimates:
        seed = int(rng.integers(2**63))

        def group(rows: np.ndarray) -> Estimates:
            own = np.random.default_rng(seed)
            found = _factors(batch.take(rows), mixtures(rows), chunks, target, own, counter)
            levels[rows] = np.where(np.isfinite(found.value), found.value, levels[rows])
            return found

        return _by_groups(group, rows, _numbers(regions, batch) + chunks * CHUNK)

    found = _refined(estimate, batch, regions, survey.inefficiency, settings, False)
    return SamplingEstimate(_NAME, batch, found, target, mixtures)


def _refined(
    estimate: Callable[[np.ndarray, int], Estimates],
    batch: LimitStateBatch,
    regions: Sequence[Region],
    inefficiency: float,
    settings: SolveSettings,
    of_beta: bool,
) -> Refinement:
    size = in_place(regions, 1, batch.dimension).size
    budget = int(_WORK / (size + 10) / CHUNK)
    first = math.ceil(min(inefficiency / CHUNK / _FIRST_ERROR**2, max(budget / len(batch), 1), 64))
    first = (
        math.ceil(settings.samples / CHUNK)
        if settings.samples
        else max(first, min(_FREE // len(batch), 4), 1)
    )
    effort = Effort(first, _LEAST_CHUNKS, budget, (0.005, 0.01, 0.04), (0.009, 0.025, 0.15))
    most = math.inf if of_beta else _HELD // CHUNK  # a quantile holds all its samples at once
    found = Refinement(lambda rows, n: estimate(rows, int(min(n, most))), len(batch), effort)
    if settings.samples is None or settings.method.is_verified:
        found.remove_common_noise()
        found.sharpen_figures(settings, of_beta)
    return found


def _factors(
    batch: LimitStateBatch,
    mixtures: Mixtures,
    chunks: int,
    target: float,
    rng: np.random.Generator,
    counter: EvaluationCounter,
) -> Estimates:
    factors, weights = weighting.weighted_factors(batch, mixtures, chunks, rng)
    counter.evaluations += factors.size

    def error(below: np.ndarray) -> np.ndarray:
        shares = below / target
        if chunks >= _LEAST_CHUNKS:
            shares = shares.reshape(len(below), chunks, CHUNK).sum(axis=2)
        return np.asarray(shares.std(axis=1, ddof=1) * math.sqrt(shares.shape[1]))

    def quantile(rows: slice) -> Estimates:
        return Estimates.of_quantile(factors[rows], weights[rows], target, error)

    height = max(_SORTED // factors.shape[1], 1)
    blocks = [slice(start, start + height) for start in range(0, len(factors), height)]
    return _joined(in_parallel(quantile, blocks))


def _of_weight(regions: list[Region], mixtures: Mixtures) -> list[Region]:
    """The regions that are more than an afterthought in some row."""
    shares = mixtures.shares[:, 1:] / mixtures.shares[:, 1:].sum(axis=1, keepdims=True)
    earned = (shares - 0.15 / len(regions)).max(axis=0)
    return [region for region, share in zip(regions, earned, strict=True) if share > 1e-5]


def _some_rows(batch: LimitStateBatch, count: int) -> np.ndarray:
    return np.arange(min(len(batch), count))


def _numbers(regions: Sequence[Region], batch: LimitStateBatch) -> int:
    """How many one row's mixture holds."""
    return batch.dimension * (1 + sum(1 + region.component.counts[0] for region in regions))


def _by_groups(
    estimate: Callable[[np.ndarray], Estimates], rows: np.ndarray, numbers: int
) -> Estimates:
    groups = np.array_split(rows, min(math.ceil(len(rows) * numbers / _HELD), len(rows)))
    return _joined(map(estimate, groups))


def _joined(parts: Iterable[Estimates]) -> Estimates:
    return Estimates(*map(np.concatenate, zip(*parts, strict=True)))
