"""Monte Carlo with every variable's spread widened alike.

It uses nothing but the sign of g, so no shape of the limit state can mislead it. Its cost grows
quickly with the number of variables.
"""

from typing import NamedTuple

import numpy as np

from bayes_rel.problem.batch import Batch
from bayes_rel.reliability.probe import POINTS, margins
from bayes_rel.runtime import in_parallel

_MOST_KEPT = 4096


class Simulation(NamedTuple):
    """An estimate for one row, and a weighted sample of its failure region."""

    log_pf: float
    error: float  # relative
    undefined: float  # the share of Pf that is there because g was NaN
    failures: np.ndarray  # (points, dimension)
    log_weights: np.ndarray
    evaluations: int


def widened(row: Batch, spread: float, blocks: int, rng: np.random.Generator) -> Simulation:
    def block(own: np.random.Generator) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        u = spread * own.standard_normal((row.dimension, POINTS))
        g = margins(row, u)[0]
        failures = u.T[~(g > 0)]
        log_weights = row.dimension * np.log(spread) - (1 - spread**-2) / 2 * (failures**2).sum(1)
        return failures, log_weights, np.isnan(g[~(g > 0)])

    kept, weights, nans = np.zeros((0, row.dimension)), [], []
    priority = np.zeros(0)
    kept_weights = np.zeros(0)
    for failures, log_weights, undefined in in_parallel(block, rng.spawn(blocks)):
        weights.append(log_weights)
        nans.append(undefined)
        # Priority sampling (Duffield, Lund and Thorup) keeps the heavy points in bounded memory.
        drawn = log_weights + rng.exponential(size=len(log_weights))
        new = drawn > (priority.min() if len(priority) >= _MOST_KEPT else -np.inf)
        if new.any():
            priority = np.concatenate([priority, drawn[new]])
            best = np.argsort(-priority)[:_MOST_KEPT]
            kept = np.concatenate([kept, failures[new]])[best]
            kept_weights = np.concatenate([kept_weights, log_weights[new]])[best]
            priority = priority[best]
    samples, log_weights = blocks * POINTS, np.concatenate(weights)
    if not len(log_weights):
        return Simulation(-np.inf, np.inf, 0.0, kept, kept_weights, samples)
    if len(log_weights) > _MOST_KEPT:
        kept_weights = np.maximum(kept_weights, priority.min())
    scaled = np.exp(log_weights - log_weights.max())
    total = scaled.sum()
    return Simulation(
        log_pf=float(np.log(total / samples) + log_weights.max()),
        error=float(np.sqrt(max(scaled @ scaled / total**2 - 1 / samples, 0))),
        undefined=float(scaled[np.concatenate(nans)].sum() / total),
        failures=kept,
        log_weights=kept_weights,
        evaluations=samples,
    )
