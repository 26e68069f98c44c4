"""Importance sampling of every parameter set, from a mixture centred on its failure regions.

The regions are found once, at the nominal parameters, and tracked into each draw. A wide component
bounds the weights (Hesterberg, "Weighted average importance sampling and defensive mixture
distributions"). The PSF is a weighted quantile of the safety factor.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_rel.ensemble import NOMINAL
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import announce
from bayes_rel.random_streams import Stream
from bayes_rel.reliability.form import design_point, form
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling.estimate import SampledValues, SamplingTask
from bayes_rel.reliability.sampling.estimators import weighting
from bayes_rel.reliability.sampling.estimators.mixture import CHUNK, Mixtures
from bayes_rel.reliability.sampling.estimators.samples import concatenate_fields
from bayes_rel.reliability.sampling.estimators.weighting import ENOUGH_CHUNKS
from bayes_rel.reliability.sampling.refinement import AdaptiveEstimate, Effort, Precision
from bayes_rel.reliability.sampling.regions.exploration import Exploration, explore
from bayes_rel.reliability.sampling.regions.mixture_fit import EVEN_SHARE
from bayes_rel.reliability.sampling.regions.region import (
    FailureRegion,
    defensive_component,
    fixed_mixtures,
    track_regions,
)
from bayes_rel.reliability.solution import Solution
from bayes_rel.runtime import in_parallel, one_blas_thread

STREAMS = (Stream.IMPORTANCE_PF, Stream.IMPORTANCE_PSF)
_NAME = "importance sampling"
_MAX_WORK = 6e8  # of one round: samples, times the numbers that each takes and a few more
_MAX_HELD = 2**22  # numbers in the mixtures and the safety factors of one group of sets
_MAX_SORTED = 2**16  # safety factors in one piece of work, which then stays in the CPU's cache
_FIRST_ERROR = 0.15
_FREE_CHUNKS = 2048  # so few cost less than the work around them


@one_blas_thread()
def solve(batch: LimitStateBatch, settings: SolveSettings, target: float | None = None) -> Solution:
    task = SamplingTask.start(batch, settings, target, STREAMS)
    exploration = explore_nominal(task)
    return replace(estimate(task, exploration).solution(), details=describe(task, exploration))


def explore_nominal(task: SamplingTask) -> Exploration:
    """The nominal failure regions. For the PSF, this also sets the task's level to a rough PSF.

    The regions depend on that level, so the two are found by turns.
    """
    nominal, target = task.batch.nominal, task.target
    if target is None:
        announce("looking for failure regions")
        return explore(task, nominal)
    announce("the PSF")
    mixture = defensive_component(np.log([target]), nominal.dimension)
    exploration, level, log_pf = Exploration(), 1.0, -np.inf
    for _ in range(6):
        (psf,), _, (error,), _ = _sample(task, nominal, mixture, 128, task.rng)
        if not 0 < abs(psf) < np.inf:
            break
        level = psf
        if error < 0.1 and abs(log_pf - np.log(target)) < 0.4:
            break
        announce("looking for failure regions")
        exploration = explore(task, nominal.at(level))
        mixture = fixed_mixtures(exploration.regions, nominal)
        failed, _, _ = weighting.probabilities(nominal.at(level), mixture, 16, task.rng)
        (log_pf,) = failed.log_p
        task.evaluations += 16 * CHUNK
    task.batch = task.batch.at(level)
    return exploration


def describe(task: SamplingTask, exploration: Exploration) -> dict[str, Any]:
    """What the outcome says of the regions and the design point. The PSF adds nothing to it."""
    if task.target is not None:
        return {}
    details = {"regions": len(exploration.regions)}
    if exploration.design_point is not None:
        point = design_point.search(task.batch.nominal, exploration.design_point, 1e-6)
        if point.converged[NOMINAL]:
            return form.describe(task.batch, point.u[NOMINAL], point.alpha[NOMINAL]) | details
    return details


def estimate(task: SamplingTask, exploration: Exploration) -> AdaptiveEstimate:
    batch, regions, is_psf = task.batch, exploration.regions, task.target is not None
    announce(f"the PSF by {_NAME}" if is_psf else _NAME)
    psf = _rough_psf(task, regions) if is_psf else None
    same_event = not is_psf and (batch.levels is None or not np.ptp(batch.levels))

    def track(positions: np.ndarray) -> Mixtures:
        part = batch if psf is None else batch.at(psf)
        mixtures, evaluations = track_regions(part.take(positions), regions, same_event)
        task.evaluations += evaluations
        return mixtures

    proposals: Callable[[np.ndarray], Mixtures] = track
    if not is_psf:
        if len(regions) > 2:
            regions = _drop_negligible(regions, track(np.arange(min(len(batch), 256))))
        if len(batch) * _mixture_numbers(regions, batch) <= 4 * _MAX_HELD:
            proposals = track(np.arange(len(batch))).take

    def sample(positions: np.ndarray, chunks: int) -> SampledValues:
        if is_psf:
            chunks = min(chunks, _MAX_HELD // CHUNK)  # A quantile holds all its samples at once.
        seed, parts = int(task.rng.integers(2**63)), []
        for group in _split(task, positions, regions, chunks):
            rng = np.random.default_rng(seed)
            parts.append(_sample(task, batch.take(group), proposals(group), chunks, rng))
        found = SampledValues(*concatenate_fields(parts))
        if psf is not None:
            psf[positions] = np.where(np.isfinite(found.value), found.value, psf[positions])
        return found

    effort = _plan_effort(task, regions, exploration.relative_variance)
    found = AdaptiveEstimate(_NAME, task, sample, effort, proposals)
    if task.settings.samples is None or task.settings.method.is_verified:
        found.remove_common_noise()
        found.refine_figures()
    return found


def _rough_psf(task: SamplingTask, regions: list[FailureRegion]) -> np.ndarray:
    """Every parameter set at its own PSF has the same β, so the regions hardly move."""
    parts = []
    for group in _split(task, np.arange(len(task.batch)), regions, 1):
        part = task.batch.take(group)
        parts.append(_sample(task, part, fixed_mixtures(regions, part), 1, task.rng).value)
    psf = np.concatenate(parts)
    usable = np.isfinite(psf) & (psf != 0)
    usable[NOMINAL] = False  # Its level is already the better estimate.
    return np.where(usable, psf, np.asarray(task.batch.levels))


def _plan_effort(task: SamplingTask, regions: list[FailureRegion], variance: float) -> Effort:
    sets = len(task.batch)
    budget = int(_MAX_WORK / (fixed_mixtures(regions, task.batch.nominal).size + 10) / CHUNK)
    if task.settings.samples:
        first = math.ceil(task.settings.samples / CHUNK)
    else:
        needed = math.ceil(min(variance / CHUNK / _FIRST_ERROR**2, max(budget / sets, 1), 64))
        first = max(needed, min(_FREE_CHUNKS // sets, 4), 1)
    return Effort(
        first,
        least=ENOUGH_CHUNKS,
        budget=budget,
        nominal=Precision(0.005, 0.009),
        bound=Precision(0.01, 0.025),
        others=Precision(0.04, 0.15),
    )


def _sample(
    task: SamplingTask,
    batch: LimitStateBatch,
    mixtures: Mixtures,
    chunks: int,
    rng: np.random.Generator,
) -> SampledValues:
    task.evaluations += len(batch) * chunks * CHUNK
    target = task.target
    if target is None:
        return SampledValues.of_sides(*weighting.probabilities(batch, mixtures, chunks, rng))
    factors, weights = weighting.weighted_factors(batch, mixtures, chunks, rng)

    def error(below: np.ndarray) -> np.ndarray:
        shares = below / target
        if chunks >= ENOUGH_CHUNKS:
            shares = shares.reshape(len(below), chunks, CHUNK).sum(axis=2)
        return shares.std(axis=1, ddof=1) * math.sqrt(shares.shape[1])

    def quantile(sets: slice) -> SampledValues:
        return SampledValues.of_quantile(factors[sets], weights[sets], target, error)

    size = max(_MAX_SORTED // factors.shape[1], 1)
    blocks = [slice(start, start + size) for start in range(0, len(factors), size)]
    return SampledValues(*concatenate_fields(in_parallel(quantile, blocks)))


def _drop_negligible(regions: list[FailureRegion], mixtures: Mixtures) -> list[FailureRegion]:
    """Keep the regions that earn more than the least share in some parameter set."""
    shares = mixtures.shares[:, 1:]  # The first is the defensive component's.
    earned = shares / shares.sum(axis=1, keepdims=True) - EVEN_SHARE / len(regions)
    return [region for region, most in zip(regions, earned.max(axis=0), strict=True) if most > 1e-5]


def _mixture_numbers(regions: list[FailureRegion], batch: LimitStateBatch) -> int:
    """How many numbers the mixture of one parameter set holds."""
    return batch.dimension * (1 + sum(1 + region.component.counts[0] for region in regions))


def _split(
    task: SamplingTask, positions: np.ndarray, regions: list[FailureRegion], chunks: int
) -> list[np.ndarray]:
    """Groups of parameter sets that fit in memory."""
    each = _mixture_numbers(regions, task.batch) + (0 if task.target is None else chunks * CHUNK)
    count = math.ceil(len(positions) * each / _MAX_HELD)
    return np.array_split(positions, min(count, len(positions)))
