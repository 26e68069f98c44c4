"""Subset simulation, with one run in each parameter set.

Au and Beck, "Estimation of small failure probabilities in high dimensions by subset simulation".
Each level keeps the points strictly below a threshold, which leaves the estimate unbiased and
drops a plateau whole.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import logsumexp, softmax

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.sampling.estimators import chains
from bayes_rel.reliability.sampling.estimators.chains import CHAINS, STATES, MarkovChains, States
from bayes_rel.reliability.sampling.estimators.samples import ChainRuns, FailureSample

MIN_LOG_PF = -120.0  # where a run gives up: β is about 15
_QUANTILE_MARGIN = 4.0  # in log probability: the levels that are kept reach this far around it


def subset_runs(
    batch: LimitStateBatch,
    rng: np.random.Generator,
    branches: ArrayLike = 0,
    *,
    excluded: Sequence[int] = (),
    floor: float = MIN_LOG_PF,
    keep: bool = False,
) -> ChainRuns:
    """A run that is given a branch first moves onto it, and counts only the failures there.

    Failures on the `excluded` branches are not counted. `keep` asks for the failures' points.
    """
    branches = np.broadcast_to(branches, len(batch))

    def run(positions: np.ndarray, own_rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        part = batch.take(positions)
        walker = MarkovChains(part, own_rng, branches[positions])
        log_pf, failures, levels = _descend(walker, own_rng, floor)
        counted = np.ones(failures.value.shape, bool)
        for branch in excluded:
            counted &= MarkovChains(part, own_rng, branch).at(failures.u).switch > 0
        with np.errstate(divide="ignore"):
            log_pf += np.log(counted.mean(axis=1))
        undefined = (counted & np.isneginf(failures.value)).sum(1) / np.maximum(counted.sum(1), 1)
        return log_pf, undefined, failures.points(keep), STATES * (levels + len(excluded))

    return ChainRuns(*chains.map_blocks(batch, rng, run))


def stratified_runs(
    batch: LimitStateBatch, strata: Sequence[int], rng: np.random.Generator, keep: bool = False
) -> tuple[ChainRuns, list[FailureSample]]:
    """One run of the whole in each set; and with `keep`, the failures of each stratum.

    The strata are for regions that g's value does not lead to. The failures on one branch are the
    first, those on the next but not the first are another, and a last run counts the rest.
    """
    # The last run keeps out of the first stratum, which would otherwise lure it from the rest.
    rest = -strata[0] if strata else 0
    parts = [
        subset_runs(batch, rng, branch, excluded=strata[:i], keep=keep)
        for i, branch in enumerate([*strata, rest])
    ]
    log_pf, undefined, _, evaluations = (np.stack(field) for field in zip(*parts, strict=True))
    undefined = (softmax(np.maximum(log_pf, -1e300), axis=0) * undefined).sum(axis=0)
    no_points = parts[0].failures[:, :0]
    whole = ChainRuns(logsumexp(log_pf, axis=0), undefined, no_points, evaluations.sum(axis=0))
    return whole, [part.pool() for part in parts if keep]


def factor_tails(
    batch: LimitStateBatch, rng: np.random.Generator, target: float
) -> tuple[np.ndarray, np.ndarray, int]:
    """Safety factors from the tail around `target` downwards, each with the probability that it
    stands for, as (sets, points); and the evaluations spent."""
    skipped = max(int((-np.log(target) - _QUANTILE_MARGIN) / np.log(STATES / CHAINS)), 0)
    levels = int((_QUANTILE_MARGIN - np.log(target)) / np.log(STATES / CHAINS)) + 1

    def run(positions: np.ndarray, own_rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        walker = MarkovChains(batch.take(positions), own_rng, of_factor=True)
        states, weight = walker.start(), np.full((len(positions), 1), 1 / STATES)
        factors, weights = [], []
        for level in range(levels):
            threshold = _threshold(states.value)
            kept = (states.value < threshold[:, None]) & (level < levels - 1)
            if level >= skipped:
                factors.append(states.value)
                weights.append(np.where(kept, 0, weight))
            if level < levels - 1:
                weight = weight * kept.mean(axis=1, keepdims=True)
                states = walker.walk(states.resample(kept, own_rng), _just_below(threshold))
        return np.hstack(factors), np.hstack(weights)

    factors, weights = chains.map_blocks(batch, rng, run)
    return factors, weights, len(batch) * levels * STATES


def _descend(
    walker: MarkovChains, rng: np.random.Generator, floor: float
) -> tuple[np.ndarray, States, np.ndarray]:
    """Each set's log Pf, `CHAINS` of its failures, and its number of levels."""
    states = walker.start()
    sets = len(states.u)
    log_pf, levels, active = np.zeros(sets), np.zeros(sets, int), np.ones(sets, bool)
    max_value = np.full(sets, np.inf)
    max_switch = np.where((states.switch <= 0).all(axis=1), 0, np.inf)
    ends = States(*(np.zeros_like(field[..., :CHAINS]) for field in states))
    while True:
        # Until a run is on its branch, its levels are those of the switch and not of g.
        crossing = max_switch > 0
        key = np.where(crossing[:, None], states.switch, states.value)
        limit = np.maximum(_just_below(_threshold(key)), 0)
        kept = key <= limit[:, None]
        with np.errstate(divide="ignore"):
            log_pf += np.where(active, np.log(kept.mean(axis=1)), 0)
        log_pf[log_pf < floor] = -np.inf
        levels += active
        seeds = states.resample(kept, rng)
        for end, field in zip(ends, seeds, strict=True):
            end[active] = field[active]
        active &= (log_pf > -np.inf) & (crossing | (limit > 0))
        if not active.any():
            return log_pf, ends, levels
        max_switch = np.where(crossing, limit, max_switch)
        max_value = np.where(crossing, max_value, limit)
        states = walker.walk(seeds, max_value, max_switch)


def _threshold(key: np.ndarray) -> np.ndarray:
    return np.partition(key, CHAINS, axis=1)[:, CHAINS]


def _just_below(threshold: np.ndarray) -> np.ndarray:
    return np.nextafter(threshold, -np.inf)
