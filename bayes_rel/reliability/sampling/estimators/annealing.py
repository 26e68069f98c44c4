"""Failures found with every variable's spread widened, then cooled to the true spread.

It is sequential Monte Carlo that uses nothing but the sign of g, so plateaus and jumps cannot
mislead it. Unlike plain widening, it works with many variables.
"""

import math

import numpy as np

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.sampling.estimators.chains import (
    CHAINS,
    STATES,
    Walker,
    by_blocks,
    resampled,
)
from bayes_rel.reliability.sampling.estimators.simulation import Runs

_SCATTER = 0.7  # of the log weights in one stage
_SINKING_WALKS = 10


def annealed_runs(
    batch: LimitStateBatch, spread: float, rng: np.random.Generator, keep: bool
) -> Runs:
    """One run in each row. Failure must be common at `spread`."""
    stages = math.ceil(math.log(spread) * math.sqrt(2 * batch.dimension + 8) / _SCATTER)
    spreads = np.geomspace(spread, 1, stages + 1)
    walks = 2 if batch.dimension <= 16 else 3  # the radius lags behind where there are many

    def block(rows: np.ndarray, own: np.random.Generator) -> Runs:
        walker = Walker(batch.take(rows), own)
        states, log_pf = walker.fresh(spread), np.zeros(len(rows))
        for wide, narrow in zip([spread, *spreads], [*spreads, None], strict=True):
            log_weights = np.zeros(states.value.shape)
            if narrow is not None:
                squares = np.einsum("rdp,rdp->rp", states.u, states.u)
                log_weights += (wide**-2 - narrow**-2) / 2 * squares
                log_pf += batch.dimension * math.log(wide / narrow)
            top = log_weights.max(axis=1)
            weights = np.exp(log_weights - top[:, None]) * (states.value <= 0)
            with np.errstate(divide="ignore"):
                log_pf += top + np.log(weights.mean(axis=1))
            states = states.pick(resampled(weights, own))
            for walk in range(walks * (narrow is not None)):
                states = walker.walk(states.last() if walk else states, 0.0, spread=narrow or 1)
        points = states.u[..., : CHAINS * keep].transpose(0, 2, 1).copy()
        spent = np.full(len(rows), STATES * (walks * (stages + 1) + 1))
        return Runs(log_pf, np.isneginf(states.value).mean(axis=1), points, spent)

    return Runs.joined(by_blocks(batch, rng, block))


def sunk(
    row: LimitStateBatch, failures: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, int]:
    """`count` chains' ends, once they have sunk from these failures to the likely part of their
    own region; and the evaluations spent. No chain is dropped, so no region is."""
    rows = math.ceil(count / CHAINS)
    starts = np.resize(rng.permutation(failures), (rows, CHAINS, row.dimension))
    walker = Walker(row.take(np.zeros(rows, int)), rng)
    states = walker.at(starts.transpose(0, 2, 1))
    for _ in range(_SINKING_WALKS):
        states = walker.walk(states, 0.0, alone=True).last()
    return np.concatenate(states.u.transpose(0, 2, 1)), rows * STATES * (_SINKING_WALKS + 1)
