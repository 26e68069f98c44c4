"""Failures found with every variable's spread widened, then cooled to the true spread.

It is sequential Monte Carlo (Del Moral, Doucet and Jasra, "Sequential Monte Carlo samplers") that
uses nothing but the sign of g, so plateaus and jumps cannot mislead it. Unlike plain widening, it
works with many variables.
"""

import itertools
import math

import numpy as np

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.sampling.estimators import chains
from bayes_rel.reliability.sampling.estimators.chains import STATES, MarkovChains
from bayes_rel.reliability.sampling.estimators.samples import ChainRuns

_LOG_WEIGHT_SCATTER = 0.7  # in one stage


def annealed_runs(
    batch: LimitStateBatch, spread: float, rng: np.random.Generator, keep: bool
) -> ChainRuns:
    """One run in each parameter set. Failure must be common at `spread`."""
    stages = math.ceil(math.log(spread) * math.sqrt(2 * batch.dimension + 8) / _LOG_WEIGHT_SCATTER)
    spreads = np.geomspace(spread, 1, stages + 1)
    walks = 2 if batch.dimension <= 16 else 3  # The radius lags behind where there are many.

    def run(positions: np.ndarray, own_rng: np.random.Generator) -> tuple[np.ndarray, ...]:
        walker = MarkovChains(batch.take(positions), own_rng)
        states, log_pf = walker.start(spread), np.zeros(len(positions))
        # The last stage only resamples, which leaves failures of equal weight.
        for stage, (wide, narrow) in enumerate(itertools.pairwise([spread, *spreads, 1.0])):
            squares = np.einsum("rdp,rdp->rp", states.u, states.u)
            log_weights = (wide**-2 - narrow**-2) / 2 * squares
            log_pf += batch.dimension * math.log(wide / narrow)
            top = log_weights.max(axis=1)
            weights = np.exp(log_weights - top[:, None]) * (states.value <= 0)
            with np.errstate(divide="ignore"):
                log_pf += top + np.log(weights.mean(axis=1))
            states = states.resample(weights, own_rng)
            if stage <= stages:
                for _ in range(walks):
                    states = walker.walk(states.last(), 0.0, spread=narrow)
        evaluations = np.full(len(positions), STATES * (walks * (stages + 1) + 1))
        return log_pf, np.isneginf(states.value).mean(axis=1), states.points(keep), evaluations

    return ChainRuns(*chains.map_blocks(batch, rng, run))
