"""Checking a failure probability with an estimator that shares nothing with it."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from bayes_rel.problem.batch import Batch
from bayes_rel.reliability.importance import wide_spread
from bayes_rel.reliability.probe import POINTS
from bayes_rel.reliability.subset import subset_simulation
from bayes_rel.reliability.widened import Simulation, widened

TOLERANCE = 0.10
_SHARP, _USABLE = 0.015, 0.035  # the check's own relative error: aimed for, and still telling
_MOST_SCORES = 25_000  # blocks times variables


class Check(NamedTuple):
    confirmed: bool
    estimator: str
    ratio: float  # of the check's Pf to the claimed one
    simulation: Simulation
    evaluations: int


def confirm(row: Batch, beta: float, error: float, rng: np.random.Generator) -> Check:
    """Is Pf within 10% of Φ(-beta)? `error` is that claim's relative standard error."""
    found, spent = _by_widening(row, beta, 32, rng), 0
    for _ in range(2):
        blocks = found.evaluations / POINTS * (found.error / _SHARP) ** 2
        most = min(_MOST_SCORES // row.dimension, 4096)
        if found.error <= 1.3 * _SHARP or found.evaluations >= most * POINTS:
            break
        if np.isfinite(blocks) and blocks * (_SHARP / _USABLE) ** 2 > 3 * most:
            break
        spent += found.evaluations
        found = _by_widening(row, beta, int(min(1.2 * blocks, most)), rng)
    check = _judge("widened Monte Carlo", found, beta, error, spent)
    if check.confirmed or found.error < 1.3 * _SHARP or exceeds(found, beta):
        return check
    for runs in (8, 32):
        chains = subset_simulation(row, runs, rng)
        check = _judge("subset simulation", chains, beta, error, check.evaluations)
        if check.confirmed or not abs(check.ratio - 1) < TOLERANCE + 3 * chains.error < 1:
            break
    return check


def glance(row: Batch, beta: float, rng: np.random.Generator) -> Simulation:
    """A cheap, rough estimate: enough to notice a failure region that was missed."""
    return _by_widening(row, beta, 4, rng)


def exceeds(found: Simulation, beta: float) -> bool:
    """Whether a simulation shows, beyond its own noise, that Pf is well above Φ(-beta)."""
    if not found.error < 0.24:
        return False
    return bool(found.log_pf + np.log1p(-4 * found.error) > log_ndtr(-beta) + np.log1p(TOLERANCE))


def _by_widening(row: Batch, beta: float, blocks: int, rng: np.random.Generator) -> Simulation:
    return widened(row, wide_spread(np.clip(beta - 0.5, 0, 150), row.dimension), blocks, rng)


def _judge(estimator: str, found: Simulation, beta: float, error: float, spent: int) -> Check:
    with np.errstate(all="ignore"):
        ratio = float(np.exp(found.log_pf - log_ndtr(-beta)))
    gap, noise = abs(ratio - 1), float(np.hypot(found.error, error))
    agrees = gap <= max(0.04, 3 * noise) and gap + noise <= TOLERANCE and noise <= 1.3 * _USABLE
    return Check(agrees, estimator, ratio, found, spent + found.evaluations)
