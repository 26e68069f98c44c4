"""Monte Carlo with every variable's spread widened alike.

It uses nothing but the sign of g, so no shape of the limit state can mislead it. Its cost grows
quickly with the number of variables.
"""

import math
from typing import Any

import numpy as np

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.points import POINTS, margins
from bayes_rel.reliability.sampling.estimators.simulation import Simulation, thinned
from bayes_rel.runtime import in_parallel

_MOST_KEPT = 4096


def wide_spread(distance: Any, dimension: int) -> Any:
    """The spread at which a centred normal best samples failures at this distance."""
    return (1 + distance**2 / dimension) ** 0.5


def widened(
    row: LimitStateBatch, spread: float, blocks: int, rng: np.random.Generator
) -> Simulation:
    """From `blocks` times `POINTS` samples."""
    dimension, samples = row.dimension, blocks * POINTS
    together = max(32 // dimension, 1)

    def piece(job: tuple[int, np.random.Generator]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        first, own = job
        u = own.standard_normal((dimension, min(together, blocks - first) * POINTS))
        u *= spread
        g = margins(row, u)[0]
        failed = np.flatnonzero(~(g > 0))
        failures = u[:, failed].T
        log_weights = -(1 - spread**-2) / 2 * (failures**2).sum(axis=1)
        log_weights += dimension * math.log(spread) - math.log(samples)
        return failures, log_weights, np.isnan(g[failed])

    kept, kept_weights, weights, nans = np.zeros((0, dimension)), np.zeros(0), [], []
    firsts = range(0, blocks, together)
    jobs = list(zip(firsts, rng.spawn(len(firsts)), strict=True))
    for failures, log_weights, nan in in_parallel(piece, jobs):
        weights.append(log_weights)
        nans.append(nan)
        kept, kept_weights = thinned(
            np.concatenate([kept, failures]), np.r_[kept_weights, log_weights], _MOST_KEPT, rng
        )
    if not len(kept):
        return Simulation(-np.inf, np.inf, 0.0, kept, kept_weights, samples)
    log_weights = np.concatenate(weights)
    scaled = np.exp(log_weights - log_weights.max())
    total = scaled.sum()
    return Simulation(
        log_pf=float(np.log(total) + log_weights.max()),
        error=float(np.sqrt(max(scaled @ scaled / total**2 - 1 / samples, 0))),
        undefined=float(scaled[np.concatenate(nans)].sum() / total),
        failures=kept,
        log_weights=kept_weights,
        evaluations=samples,
    )
