"""Subset simulation of every parameter set, in independent runs.

Au and Beck, "Estimation of small failure probabilities in high dimensions by subset simulation".
A set with few runs takes its error from the scatter of pilot runs at the nominal parameters.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri_exp

from bayes_rel.ensemble import NOMINAL
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import announce
from bayes_rel.random_streams import Stream
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling.estimate import SampledValues, SamplingTask
from bayes_rel.reliability.sampling.estimators.chains import STATES
from bayes_rel.reliability.sampling.estimators.samples import concatenate_fields
from bayes_rel.reliability.sampling.estimators.subset_levels import factor_tails, stratified_runs
from bayes_rel.reliability.sampling.refinement import AdaptiveEstimate, Effort, Precision
from bayes_rel.reliability.solution import Solution
from bayes_rel.runtime import one_blas_thread

_STREAMS = (Stream.SUBSET_PF, Stream.SUBSET_PSF)
_NAME = "subset simulation"
_ENOUGH_RUNS = 16  # for their scatter to give the error
_PILOT_RUNS = 32
_MAX_WORK = 1.5e9  # of one round: evaluations, times the variables and a few more for fixed costs
_MAX_HELD = 512  # runs whose safety factors are held at once


class _TypicalRun(NamedTuple):
    error: float  # relative
    evaluations: float


@one_blas_thread()
def solve(batch: LimitStateBatch, settings: SolveSettings, target: float | None = None) -> Solution:
    return estimate(SamplingTask.start(batch, settings, target, _STREAMS)).solution()


def estimate(task: SamplingTask, strata: Sequence[int] = ()) -> AdaptiveEstimate:
    """Only Pf is found stratum by stratum."""
    batch, settings, is_psf = task.batch, task.settings, task.target is not None
    announce(f"the PSF by {_NAME}" if is_psf else _NAME)
    before = task.evaluations
    pilot = _sample(task, strata, np.array([NOMINAL]), _PILOT_RUNS, None)
    typical = _TypicalRun(
        error=min(pilot.error[NOMINAL] * math.sqrt(_PILOT_RUNS), 3.0),
        evaluations=(task.evaluations - before) / _PILOT_RUNS,
    )

    def sample(positions: np.ndarray, runs: int) -> SampledValues:
        count = math.ceil(len(positions) * runs / _MAX_HELD) if is_psf else 1
        groups = np.array_split(positions, min(count, len(positions)))
        known = typical if runs < _ENOUGH_RUNS else None
        parts = [_sample(task, strata, group, runs, known) for group in groups]
        return SampledValues(*concatenate_fields(parts))

    budget = max(int(_MAX_WORK / (batch.dimension + 15) / typical.evaluations), 256)
    if is_psf:
        budget = min(budget, 8 * _MAX_HELD)
    elif np.isposinf(pilot.value[NOMINAL]):  # No pilot run reached failure.
        budget = min(budget, 2 * len(batch) + _ENOUGH_RUNS)
    effort = Effort(
        first=1 if settings.method.is_verified else math.ceil((settings.samples or 1) / STATES),
        least=_ENOUGH_RUNS,
        budget=budget,
        nominal=Precision(0.01, 0.02 if is_psf else 0.013),
        bound=Precision(0.05, 0.1),
        others=Precision(0.15, 0.35),
    )
    found = AdaptiveEstimate(_NAME, task, sample, effort)
    if settings.samples is None or settings.method.is_verified:
        found.refine_figures()
    elif found.values.is_uncertain:
        found.refine_set(NOMINAL, Precision(0.05, 0.05))
    return found


def _sample(
    task: SamplingTask,
    strata: Sequence[int],
    positions: np.ndarray,
    runs: int,
    typical: _TypicalRun | None,
) -> SampledValues:
    """So many runs in each set. The error comes from their own scatter, or from a `typical` run."""
    copies, target, sets = task.batch.take(positions.repeat(runs)), task.target, len(positions)
    if target is None:
        found, _ = stratified_runs(copies, strata, task.rng)
        task.evaluations += int(found.evaluations.sum())
        log_pf, error, undefined = found.average(runs)
        if typical:
            # A run's variance grows with its number of levels.
            length = found.evaluations.reshape(sets, runs).mean(axis=1) / typical.evaluations
            error = typical.error * np.sqrt(length / runs)
        error = np.where(log_pf > -np.inf, error, np.inf)
        return SampledValues.of_beta(-ndtri_exp(np.minimum(log_pf, 0)), error, undefined)

    def quantile_error(below: np.ndarray) -> np.ndarray:
        if typical:
            return np.full(sets, typical.error / math.sqrt(runs))
        each = below.reshape(sets, runs, -1).sum(axis=2)
        return each.std(axis=1, ddof=1) * math.sqrt(runs) / target

    factors, weights, evaluations = factor_tails(copies, task.rng, target)
    task.evaluations += evaluations
    factors, weights = factors.reshape(sets, -1), weights.reshape(sets, -1) / runs
    return SampledValues.of_quantile(factors, weights, target, quantile_error)
