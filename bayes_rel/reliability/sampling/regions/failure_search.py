"""Looking for failures in one row, in several ways that no one kind of limit state defeats."""

from typing import NamedTuple

import numpy as np

from bayes_rel.distributions.tails import REACH
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.points import POINTS
from bayes_rel.reliability.evaluation.switches import count_switches
from bayes_rel.reliability.form import design_point
from bayes_rel.reliability.form.design_point import DesignPoints
from bayes_rel.reliability.sampling.estimators.annealing import sunk
from bayes_rel.reliability.sampling.estimators.simulation import Runs, Simulation
from bayes_rel.reliability.sampling.estimators.subset_levels import FLOOR, subset_runs
from bayes_rel.reliability.sampling.estimators.widened import wide_spread, widened

FEW_VARIABLES = 8  # with no more, widened samples reach everywhere
_SPREADS = (1.0, 1.5, 2.0, 2.7, 3.6, 5.0, 8.0, 14.0)
_PLAIN_RUNS = 16
_FAR = 6.0  # a design point this much further out than the nearest one is dropped
_MOST_POINTS = 256
_PATIENCE = 50  # evaluations for one search; where that is too few, a component is fitted

Pilots = dict[int, Runs]
"""Subset simulations by their guide: 0 for plain ones, or the switch of g that they first cross."""


class Sightings(NamedTuple):
    points: DesignPoints  # distinct, the nearest first
    sample: Simulation  # widened
    pilots: Pilots  # none where widened samples suffice
    strays: np.ndarray  # failures of unknown weight
    hot: float | None  # the least spread at which failure is common
    log_pf: float  # rough
    evaluations: int


def scout(row: LimitStateBatch, rng: np.random.Generator, hints: np.ndarray) -> Sightings:
    """`hints` are failures known beforehand."""
    scouts = [widened(row, spread, 1, rng) for spread in _SPREADS]
    hits = np.array([len(x.failures) for x in scouts])
    hot = _SPREADS[np.argmax(hits >= min(80, 0.7 * hits.max()))] if hits.max() >= 8 else None
    groups = [*(x.failures for x in scouts), hints]
    starts = [np.zeros((1, row.dimension)), rng.standard_normal((15, row.dimension))]
    starts += [rng.permutation(group)[:16] for group in groups]
    found = searched(row, np.concatenate(starts))
    spent = len(scouts) * POINTS + int(found.evaluations.sum())

    seen = np.concatenate([found.u[found.converged], *groups])
    spread = wide_spread(np.linalg.norm(seen, axis=1).min(initial=REACH), row.dimension)
    few = row.dimension <= FEW_VARIABLES
    sample = scouts[0] if len(scouts[0].failures) > 200 else widened(row, spread, 4 + 4 * few, rng)
    spent += sample.evaluations
    log_pf = sample.log_pf if sample.error < 0.5 else -np.inf
    strays, pilots = np.concatenate(groups), Pilots()
    common = sample is scouts[0]
    if not common and (count := count_switches(row)) + (not few or sample.error > 0.15):
        guides = np.r_[np.zeros(_PLAIN_RUNS, int), np.arange(-count, count + 1).repeat(2)]
        floor = max(log_pf - 35, FLOOR)
        runs = subset_runs(row.take(0 * guides), rng, guides, floor=floor, keep=True)
        alive = np.unique(guides[runs.log_pf > -np.inf]).tolist()
        pilots = {guide: runs.take(guides == guide) for guide in (0, *alive)}
        log_pf = max(log_pf, typical_log_pf(pilots))
        starts = [*runs.failures[runs.log_pf > -np.inf, :: max(128 * len(guides) // 512, 32)]]
        if len(strays):
            strays, cost = sunk(row, strays, 1024 if few else 2048, rng)
            starts.append(strays[:128])
            spent += cost
        if starts:
            more = searched(row, np.concatenate(starts)[:1024])
            found = DesignPoints(*map(np.concatenate, zip(found, more, strict=True)))
            spent += int(more.evaluations.sum())
        spent += int(runs.evaluations.sum())
    return Sightings(distinct_points(found), sample, pilots, strays, hot, log_pf, spent)


def typical_log_pf(pilots: Pilots) -> float:
    """The most that any guide finds: a median, since one lucky run can be far too high."""
    found = [-np.inf]
    for runs in pilots.values():
        if (alive := runs.log_pf > -np.inf).any():
            found.append(float(np.median(runs.log_pf[alive]) + np.log(alive.mean())))
    return max(found)


def searched(row: LimitStateBatch, starts: np.ndarray) -> DesignPoints:
    return design_point.search(row.take(np.zeros(len(starts), int)), starts, 1e-3, _PATIENCE)


def distinct_points(found: DesignPoints) -> DesignPoints:
    distance = np.where(found.converged, np.abs(found.beta), np.inf)
    left = np.argsort(distance, kind="stable")
    left = left[distance[left] < min(distance.min() + _FAR, 4 * REACH)]
    kept: list[int] = []
    while len(left) and len(kept) < _MOST_POINTS:
        kept.append(left[0])
        left = left[np.linalg.norm(found.u[left] - found.u[left[0]], axis=1) > 0.7]
    return found.take(np.array(kept, int))
