"""Subset simulation, with one run in each row.

Au and Beck, "Estimation of small failure probabilities in high dimensions by subset simulation".
Each level keeps the points strictly below a threshold, which leaves the estimate unbiased and
drops a plateau whole.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.sampling.estimators.chains import (
    CHAINS,
    STATES,
    States,
    Walker,
    by_blocks,
    resampled,
)
from bayes_rel.reliability.sampling.estimators.simulation import Runs

FLOOR = -120.0  # the log of the least probability that is followed: β is about 15
_DEEPER = 4.0  # a run for a quantile ends this far below it, in log probability


def subset_runs(
    batch: LimitStateBatch,
    rng: np.random.Generator,
    guides: ArrayLike = 0,
    *,
    excluded: Sequence[int] = (),
    floor: float = FLOOR,
    keep: bool = False,
) -> Runs:
    """A run with a guide first crosses that switch, and counts only the failures beyond it.

    Failures beyond the `excluded` switches are not counted. `keep` asks for the failures' points.
    """
    guides = np.broadcast_to(guides, len(batch))

    def block(rows: np.ndarray, own: np.random.Generator) -> Runs:
        part = batch.take(rows)
        log_pf, failures, levels = _descend(Walker(part, own, guides[rows]), own, floor)
        counted = np.ones(failures.value.shape, bool)
        for guide in excluded:
            counted &= Walker(part, own, guide).at(failures.u).switch > 0
        with np.errstate(divide="ignore"):
            log_pf += np.log(counted.mean(axis=1))
        undefined = (counted & np.isneginf(failures.value)).sum(1) / np.maximum(counted.sum(1), 1)
        points = failures.u[..., : CHAINS * keep].transpose(0, 2, 1).copy()
        return Runs(log_pf, undefined, points, STATES * (levels + len(excluded)))

    return Runs.joined(by_blocks(batch, rng, block))


def factor_tails(
    batch: LimitStateBatch, rng: np.random.Generator, target: float
) -> tuple[np.ndarray, np.ndarray, int]:
    """Safety factors from the tail around `target` downwards, each with the probability that it
    stands for, as (rows, points); and the evaluations spent."""
    passed = max(int((-np.log(target) - _DEEPER) / np.log(STATES / CHAINS)), 0)
    levels = int((_DEEPER - np.log(target)) / np.log(STATES / CHAINS)) + 1

    def block(rows: np.ndarray, own: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        walker = Walker(batch.take(rows), own, of_factor=True)
        states, each = walker.fresh(), np.full((len(rows), 1), 1 / STATES)
        factors, weights = [], []
        for level in range(levels):
            threshold = _threshold(states.value)
            kept = (states.value < threshold[:, None]) & (level < levels - 1)
            if level >= passed:
                factors.append(states.value)
                weights.append(np.where(kept, 0, each))
            if level < levels - 1:
                each = each * kept.mean(axis=1, keepdims=True)
                states = walker.walk(states.pick(resampled(kept, own)), _below(threshold))
        return np.hstack(factors), np.hstack(weights)

    factors, weights = map(np.concatenate, zip(*by_blocks(batch, rng, block), strict=True))
    return factors, weights, len(batch) * levels * STATES


def _descend(
    walker: Walker, rng: np.random.Generator, floor: float
) -> tuple[np.ndarray, States, np.ndarray]:
    """Each row's log Pf, `CHAINS` of its failures, and its number of levels."""
    states = walker.fresh()
    rows = len(states.u)
    log_pf, levels, active = np.zeros(rows), np.zeros(rows, int), np.ones(rows, bool)
    most_value = np.full(rows, np.inf)
    most_switch = np.where((states.switch <= 0).all(axis=1), 0, np.inf)
    ends = States(*(np.zeros_like(field[..., :CHAINS]) for field in states))
    while True:
        crossing = most_switch > 0
        key = np.where(crossing[:, None], states.switch, states.value)
        limit = np.maximum(_below(_threshold(key)), 0)
        kept = key <= limit[:, None]
        with np.errstate(divide="ignore"):
            log_pf += np.where(active, np.log(kept.mean(axis=1)), 0)
        log_pf[log_pf < floor] = -np.inf
        levels += active
        seeds = states.pick(resampled(kept, rng))
        for end, field in zip(ends, seeds, strict=True):
            end[active] = field[active]
        active &= (log_pf > -np.inf) & (crossing | (limit > 0))
        if not active.any():
            return log_pf, ends, levels
        most_switch = np.where(crossing, limit, most_switch)
        most_value = np.where(crossing, most_value, limit)
        states = walker.walk(seeds, most_value, most_switch)


def _threshold(key: np.ndarray) -> np.ndarray:
    return np.partition(key, CHAINS, axis=1)[:, CHAINS]


def _below(threshold: np.ndarray) -> np.ndarray:
    return np.asarray(np.nextafter(threshold, -np.inf))
