"""Many small posteriors at once, by sequential Monte Carlo.

Particles start from a wide Student's t. They are tempered towards the posterior, resampled
systematically, and moved by Metropolis-Hastings steps (Chopin, "A sequential particle filter method
for static models"). With no gradient and no warm-up, a draw costs about ten density evaluations.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

LogDensity = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From some posteriors' numbers and their (posteriors, size, particles) points to log densities."""

PARTICLES = 512
_FREEDOM = 6  # of every Student's t
_MIN_ESS_SHARE = 0.35  # of the particles, after one step of tempering
_MAX_STEPS = 80
_LOG_ZERO = -1e200  # finite, so that tempering it gives no NaN
# The shares of the particles that must have moved since they were last resampled.
_MOVED_TO_TEMPER, _MOVED_TO_CONVERGE, _MOVED_TO_STOP = 0.4, 0.6, 0.9


class _Student(NamedTuple):
    centre: np.ndarray
    factor: np.ndarray

    @classmethod
    def around(cls, q: np.ndarray) -> "_Student":
        centre = q.mean(axis=2, keepdims=True)
        covariance = (q - centre) @ (q - centre).transpose(0, 2, 1) / q.shape[2]
        floor = 1e-9 * np.trace(covariance, axis1=1, axis2=2) + 1e-24
        scale = 0.8 * covariance + floor[:, None, None] * np.eye(q.shape[1])
        return cls(centre, np.linalg.cholesky(scale))

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        stretch = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (shape[0], 1, shape[2])))
        return np.asarray(self.centre + self.factor @ rng.standard_normal(shape) * stretch)

    def log_pdf(self, q: np.ndarray) -> np.ndarray:
        squares = ((np.linalg.inv(self.factor) @ (q - self.centre)) ** 2).sum(axis=1)
        return np.asarray(-(_FREEDOM + q.shape[1]) / 2 * np.log1p(squares / _FREEDOM))


def sample(
    log_density: LogDensity, count: int, size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """(count, size, PARTICLES) coordinates of the order of 1, and which posteriors converged."""
    wide = _Student(np.zeros((1, size, 1)), np.eye(size)[None])

    def log_ratio_at(which: np.ndarray, points: np.ndarray) -> np.ndarray:
        log_ratio = log_density(which, points) - wide.log_pdf(points)
        return np.where(np.isfinite(log_ratio), log_ratio, _LOG_ZERO)

    active = np.arange(count)
    q = wide.draw((count, size, PARTICLES), rng)
    log_ratio = log_ratio_at(active, q)
    power = np.zeros(count)  # of the ratio in the tempered density, which is the posterior at 1
    moved = np.ones((count, PARTICLES))
    for step in range(_MAX_STEPS):
        ready = active[(power[active] < 1) & (moved[active].mean(axis=1) > _MOVED_TO_TEMPER)]
        if len(ready):
            rise, kept = _temper_and_resample(log_ratio[ready], 1 - power[ready], rng)
            q[ready] = np.take_along_axis(q[ready], kept[:, None], 2)
            log_ratio[ready] = np.take_along_axis(log_ratio[ready], kept, 1)
            power[ready] = np.where(rise < 1 - power[ready], power[ready] + rise, 1)
            moved[ready] = 0

        current = q[active]
        local = step % 4 == 3 and step > 4
        proposed, log_odds = (_propose_by_difference if local else _propose_afresh)(current, rng)
        proposed_ratio = log_ratio_at(active, proposed)
        log_odds += power[active, None] * (proposed_ratio - log_ratio[active])
        log_odds += wide.log_pdf(proposed) - wide.log_pdf(current)
        taken = log_odds > -rng.standard_exponential(log_odds.shape)
        taken &= proposed_ratio > _LOG_ZERO
        q[active] = np.where(taken[:, None], proposed, current)
        log_ratio[active] = np.where(taken, proposed_ratio, log_ratio[active])
        moved[active] = np.minimum(moved[active] + taken * (0.5 if local else 1), 1)
        active = active[(power[active] < 1) | (moved[active].mean(axis=1) < _MOVED_TO_STOP)]
        if not len(active):
            break
    return q, (power == 1) & (moved.mean(axis=1) > _MOVED_TO_CONVERGE)


def _temper_and_resample(
    log_ratio: np.ndarray, max_rise: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The greatest rise in power that keeps the ESS, by bisection, and the particles kept."""
    min_ess = _MIN_ESS_SHARE * (log_ratio > _LOG_ZERO).sum(axis=1)
    log_ratio = log_ratio - log_ratio.max(axis=1, keepdims=True)

    def weights(log_share: np.ndarray) -> np.ndarray:
        return np.asarray(np.exp(log_ratio * (max_rise * np.exp(log_share))[:, None]))

    def keeps_ess(log_share: np.ndarray) -> np.ndarray:
        w = weights(log_share)
        return np.asarray(w.sum(axis=1) ** 2 >= min_ess * (w**2).sum(axis=1))

    log_share = np.full(len(log_ratio), -32.0)
    for halving in range(1, 9):
        log_share += 32 * 0.5**halving * keeps_ess(log_share + 32 * 0.5**halving)
    log_share[keeps_ess(0 * log_share)] = 0
    edges = weights(log_share).cumsum(axis=1)
    ends = np.floor(edges / edges[:, -1:] * PARTICLES + rng.random((len(edges), 1)))
    copies = np.diff(ends.astype(int).clip(max=PARTICLES), axis=1, prepend=0)
    kept = np.tile(np.arange(PARTICLES), len(log_ratio)).repeat(copies.ravel())
    return max_rise * np.exp(log_share), kept.reshape(log_ratio.shape)


def _propose_afresh(q: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    proposal = _Student.around(q)
    proposed = proposal.draw(q.shape, rng)
    return proposed, proposal.log_pdf(q) - proposal.log_pdf(proposed)


def _propose_by_difference(
    q: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """A differential-evolution move, which follows a ridge that no t fits."""
    a, b = (rng.permutation(PARTICLES) for _ in range(2))
    share = rng.uniform(0.1, 1.4 / q.shape[1] ** 0.5, PARTICLES)
    return q + share * (q[..., a] - q[..., b]), np.zeros((len(q), PARTICLES))
