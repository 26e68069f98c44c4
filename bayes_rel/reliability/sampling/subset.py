"""Every draw by subset simulation."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import ndtri_exp

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import announce
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling.estimate import EvaluationCounter, SamplingEstimate, prepared
from bayes_rel.reliability.sampling.estimators.chains import STATES
from bayes_rel.reliability.sampling.estimators.subset_levels import factor_tails
from bayes_rel.reliability.sampling.refinement import Effort, Estimates, Refinement
from bayes_rel.reliability.sampling.regions.strata import stratified_runs
from bayes_rel.reliability.solution import Solution
from bayes_rel.runtime import one_blas_thread

_NAME = "subset simulation"
_ENOUGH_RUNS = 16  # for their scatter to give the error
_WORK = 1.5e9  # of one round: evaluations, times the variables and a few more for the fixed cost
_HELD = 512  # runs whose safety factors are held at once


def solve(batch: LimitStateBatch, settings: SolveSettings, target: float | None = None) -> Solution:
    return probability(batch, settings) if target is None else sufficiency(batch, settings, target)


@one_blas_thread()
def probability(batch: LimitStateBatch, settings: SolveSettings) -> Solution:
    batch, rng = prepared(batch, settings, 3)
    claim = claim_beta(batch, (), settings, rng, counter := EvaluationCounter())
    return claim.solution(settings, counter.evaluations, {})


@one_blas_thread()
def sufficiency(batch: LimitStateBatch, settings: SolveSettings, target: float) -> Solution:
    batch, rng = prepared(batch, settings, 4)
    claim = claim_psf(batch, target, settings, rng, counter := EvaluationCounter())
    return claim.sufficiency(settings, counter.evaluations)


def claim_beta(
    batch: LimitStateBatch,
    strata: Sequence[int],
    settings: SolveSettings,
    rng: np.random.Generator,
    counter: EvaluationCounter,
) -> SamplingEstimate:
    announce(_NAME)
    pilot, _ = stratified_runs(batch.take(np.zeros(2 * _ENOUGH_RUNS, int)), strata, rng)
    counter.evaluations += int(pilot.evaluations.sum())
    scatter = min(pilot.simulation().error * math.sqrt(len(pilot.log_pf)), 3.0)
    cost = pilot.evaluations.mean()
    effort = _effort(batch, settings, cost)
    if np.isneginf(pilot.log_pf).all():
        effort = effort._replace(budget=min(effort.budget, 2 * len(batch) + _ENOUGH_RUNS))

    def estimate(rows: np.ndarray, count: int) -> Estimates:
        runs, _ = stratified_runs(batch.take(rows.repeat(count)), strata, rng)
        counter.evaluations += int(runs.evaluations.sum())
        log_pf, error, undefined = runs.averaged(count)
        if count < _ENOUGH_RUNS:
            # A run's variance grows with its number of levels.
            error = scatter * np.sqrt(runs.evaluations.reshape(-1, count).mean(1) / cost / count)
        error = np.where(log_pf > -np.inf, error, np.inf)
        return Estimates.of_beta(-ndtri_exp(np.minimum(log_pf, 0)), error, undefined)

    return _claim(batch, Refinement(estimate, len(batch), effort), None, settings)


def claim_psf(
    batch: LimitStateBatch,
    target: float,
    settings: SolveSettings,
    rng: np.random.Generator,
    counter: EvaluationCounter,
) -> SamplingEstimate:
    announce(f"the PSF by {_NAME}")

    def pooled(rows: np.ndarray, count: int, scatter: float | None) -> Estimates:
        factors, weights, spent = factor_tails(batch.take(rows.repeat(count)), rng, target)
        counter.evaluations += spent

        def error(below: np.ndarray) -> np.ndarray:
            if scatter is not None:
                return np.full(len(rows), scatter / math.sqrt(count))
            each = below.reshape(len(rows), count, -1).sum(axis=2)
            return np.asarray(each.std(axis=1, ddof=1) * math.sqrt(count) / target)

        shape = (len(rows), -1)
        return Estimates.of_quantile(
            factors.reshape(shape), weights.reshape(shape) / count, target, error
        )

    before = counter.evaluations
    pilot = pooled(np.zeros(1, int), 2 * _ENOUGH_RUNS, None)
    cost = (counter.evaluations - before) / (2 * _ENOUGH_RUNS)
    scatter = min(pilot.error[0] * math.sqrt(2 * _ENOUGH_RUNS), 3.0)

    def estimate(rows: np.ndarray, count: int) -> Estimates:
        groups = np.array_split(rows, min(math.ceil(len(rows) * count / _HELD), len(rows)))
        parts = [
            pooled(group, count, scatter if count < _ENOUGH_RUNS else None) for group in groups
        ]
        return Estimates(*map(np.concatenate, zip(*parts, strict=True)))

    effort = _effort(batch, settings, cost)
    effort = effort._replace(budget=min(effort.budget, 8 * _HELD), needs=(0.02, *effort.needs[1:]))
    return _claim(batch, Refinement(estimate, len(batch), effort), target, settings)


def _effort(batch: LimitStateBatch, settings: SolveSettings, cost: float) -> Effort:
    first = math.ceil((settings.samples or 1) / STATES) if not settings.method.is_verified else 1
    budget = int(_WORK / (batch.dimension + 15) / cost)
    return Effort(first, _ENOUGH_RUNS, max(budget, 256), (0.01, 0.05, 0.15), (0.013, 0.1, 0.35))


def _claim(
    batch: LimitStateBatch, found: Refinement, target: float | None, settings: SolveSettings
) -> SamplingEstimate:
    if settings.samples is None or settings.method.is_verified:
        found.sharpen_figures(settings, target is None)
    elif len(batch) > 1:
        found.sharpen_row(0, 0.05, 0.05)
    return SamplingEstimate(_NAME, batch, found, target, None)
