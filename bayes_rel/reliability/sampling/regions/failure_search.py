"""Searching one parameter set for failures, in ways that no one kind of limit state defeats.

Samples of ever wider spread come first, then FORM from many starts. Where those may see too little,
pilot runs of subset simulation follow, on each branch of g as well. Points are (n, dimension).
"""

from typing import NamedTuple

import numpy as np

from bayes_rel.distributions.namespace import REACH
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.points import PILOT_POINTS
from bayes_rel.reliability.evaluation.switches import count_switches
from bayes_rel.reliability.form import design_point
from bayes_rel.reliability.form.design_point import DesignPoints
from bayes_rel.reliability.sampling.estimate import SamplingTask
from bayes_rel.reliability.sampling.estimators.chains import MarkovChains, burn_in
from bayes_rel.reliability.sampling.estimators.mixture import wide_spread
from bayes_rel.reliability.sampling.estimators.samples import (
    ChainRuns,
    FailureSample,
    concatenate_fields,
)
from bayes_rel.reliability.sampling.estimators.subset_levels import MIN_LOG_PF, subset_runs
from bayes_rel.reliability.sampling.estimators.weighting import sample_widened

FEW_VARIABLES = 8  # With no more, widened samples reach everywhere.
_SPREADS = (1.0, 1.5, 2.0, 2.7, 3.6, 5.0, 8.0, 14.0)
_PLAIN_RUNS = 16
_MAX_BETA_GAP = 6.0  # A design point this much further out than the nearest one is dropped.
_MAX_POINTS = 256
_MAX_EVALUATIONS = 50  # for one search; where that is too few, a component is fitted
_MAX_TRIED, _MAX_STRATA = 16, 6  # branches

PilotRuns = dict[int, ChainRuns]
"""Subset simulations by the branch of g that they first move onto, or 0 for plain ones."""


class FoundFailures(NamedTuple):
    points: DesignPoints  # distinct, the nearest first
    sample: FailureSample  # widened
    pilots: PilotRuns  # none where widened samples suffice
    unweighted: np.ndarray  # failures of unknown weight
    annealing_spread: float  # the least spread at which failure is common; 1 if there is none
    log_pf: float  # rough


def find_failures(task: SamplingTask, single: LimitStateBatch, known: np.ndarray) -> FoundFailures:
    """`known` holds any failures that were found before."""
    rng, dimension = task.rng, single.dimension
    scan = [sample_widened(single, spread, 1, rng) for spread in _SPREADS]
    task.evaluations += len(scan) * PILOT_POINTS
    hits = np.array([len(sample.failures) for sample in scan])
    common_at = _SPREADS[np.argmax(hits >= min(80, 0.7 * hits.max()))] if hits.max() >= 8 else 1.0
    groups = [*(sample.failures for sample in scan), known]
    starts = [np.zeros((1, dimension)), rng.standard_normal((15, dimension))]
    starts += [rng.permutation(group)[:16] for group in groups]
    found = search_from(task, single, np.concatenate(starts))

    unweighted, pilots = np.concatenate(groups), PilotRuns()
    distances = np.linalg.norm(np.concatenate([found.u[found.converged], unweighted]), axis=1)
    spread = wide_spread(distances.min(initial=REACH), dimension)
    is_small, is_common = dimension <= FEW_VARIABLES, hits[0] > 200
    sample = scan[0] if is_common else sample_widened(single, spread, 8 if is_small else 4, rng)
    task.evaluations += sample.evaluations
    log_pf = sample.log_pf if sample.error < 0.5 else -np.inf
    switches = 0 if is_common else count_switches(single)
    if not is_common and (switches or not is_small or sample.error > 0.15):
        branches = np.r_[np.zeros(_PLAIN_RUNS, int), np.arange(-switches, switches + 1).repeat(2)]
        copies, floor = single.take(np.zeros_like(branches)), max(log_pf - 35, MIN_LOG_PF)
        runs = subset_runs(copies, rng, branches, floor=floor, keep=True)
        task.evaluations += int(runs.evaluations.sum())
        failed = runs.log_pf > -np.inf
        pilots = {b: runs.take(branches == b) for b in (0, *np.unique(branches[failed]).tolist())}
        log_pf = max(log_pf, typical_log_pf(pilots))
        starts = list(runs.failures[failed, :: max(len(branches) // 4, 32)])
        if len(unweighted):
            unweighted, evaluations = burn_in(single, unweighted, 1024 if is_small else 2048, rng)
            task.evaluations += evaluations
            starts.append(unweighted[:128])
        if starts:
            more = search_from(task, single, np.concatenate(starts)[:1024])
            found = DesignPoints(*concatenate_fields([found, more]))
    return FoundFailures(distinct_points(found), sample, pilots, unweighted, common_at, log_pf)


def typical_log_pf(pilots: PilotRuns) -> float:
    """The most that any branch has: a median, since one lucky run can be far too high."""
    found = [-np.inf]
    for runs in pilots.values():
        failed = runs.log_pf > -np.inf
        if failed.any():
            found.append(float(np.median(runs.log_pf[failed]) + np.log(failed.mean())))
    return max(found)


def choose_strata(
    single: LimitStateBatch, pilots: PilotRuns, rng: np.random.Generator
) -> list[int]:
    """The branches whose own pilot runs found much more on them than the plain runs did."""
    top = typical_log_pf(pilots)
    if top == -np.inf:
        return []
    pf = {branch: np.exp(runs.log_pf - top) for branch, runs in pilots.items()}

    def lies_on(branch: int, pilot: int) -> np.ndarray:
        walker = MarkovChains(single.take(np.zeros(len(pf[pilot]), int)), rng, branch)
        return walker.at(pilots[pilot].failures.transpose(0, 2, 1)).switch <= 0

    chosen: list[int] = []
    for branch in sorted(set(pilots) - {0}, key=lambda g: -pf[g].mean())[:_MAX_TRIED]:
        if pf[branch].mean() < 0.01 or len(chosen) == _MAX_STRATA:
            break
        seen = pf[0] * lies_on(branch, 0).mean(axis=1)
        # A large region must be seen by most runs: one lucky run would make the mean look right.
        typical = np.median(seen) if pf[branch].mean() > 0.15 else seen.mean()
        if typical < 0.35 * pf[branch].mean():
            taken = np.any([lies_on(earlier, branch) for earlier in chosen], axis=0)
            if np.mean(taken) < 0.8:
                chosen.append(branch)
    return chosen


def search_from(task: SamplingTask, single: LimitStateBatch, starts: np.ndarray) -> DesignPoints:
    copies = single.take(np.zeros(len(starts), int))
    found = design_point.search(copies, starts, 1e-3, _MAX_EVALUATIONS)
    task.evaluations += int(found.evaluations.sum())
    return found


def distinct_points(found: DesignPoints) -> DesignPoints:
    distance = np.where(found.converged, np.abs(found.beta), np.inf)
    left = np.argsort(distance, kind="stable")
    left = left[distance[left] < min(distance.min() + _MAX_BETA_GAP, 4 * REACH)]
    kept: list[int] = []
    while len(left) and len(kept) < _MAX_POINTS:
        kept.append(left[0])
        left = left[np.linalg.norm(found.u[left] - found.u[left[0]], axis=1) > 0.7]
    return found.take(np.array(kept, int))
