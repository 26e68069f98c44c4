"""Many small posteriors at once, by sequential Monte Carlo.

Particles start from a wide Student's t. They are weighted towards the posterior by steps,
resampled, and moved by Metropolis and Hastings's rule (Chopin, "A sequential particle filter method
for static models"). This needs no gradient and no warm-up, so a fit costs about ten evaluations of
the density for each draw.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

LogDensity = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From some posteriors' numbers and their (posteriors, size, particles) points to log densities."""

PARTICLES = 512
_FREEDOM = 6
_KEPT = 0.35  # the effective share of the particles that one step may leave
_MAX_STEPS = 80
_RENEWED, _MIN_RENEWED = 0.9, 0.6  # the share of particles that have left their last resampling


class Particles(NamedTuple):
    q: np.ndarray  # (posteriors, size, particles)
    settled: np.ndarray  # for each posterior


class _Student(NamedTuple):
    centre: np.ndarray
    factor: np.ndarray

    @classmethod
    def around(cls, q: np.ndarray) -> "_Student":
        centre = q.mean(axis=2, keepdims=True)
        covariance = (q - centre) @ (q - centre).transpose(0, 2, 1) / q.shape[2]
        floor = 1e-9 * np.trace(covariance, axis1=1, axis2=2) + 1e-24
        return cls(
            centre, np.linalg.cholesky(0.8 * covariance + floor[:, None, None] * np.eye(q.shape[1]))
        )

    def draw(self, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
        stretch = np.sqrt(_FREEDOM / rng.chisquare(_FREEDOM, (shape[0], 1, shape[2])))
        return np.asarray(self.centre + self.factor @ rng.standard_normal(shape) * stretch)

    def log_pdf(self, q: np.ndarray) -> np.ndarray:
        squares = ((np.linalg.inv(self.factor) @ (q - self.centre)) ** 2).sum(axis=1)
        return np.asarray(-(_FREEDOM + q.shape[1]) / 2 * np.log1p(squares / _FREEDOM))


def sample(log_density: LogDensity, count: int, size: int, rng: np.random.Generator) -> Particles:
    """`count` posteriors of `size` coordinates, each of which is of the order of 1."""
    wide = _Student(np.zeros((1, size, 1)), np.eye(size)[None])

    def gains(which: np.ndarray, points: np.ndarray) -> np.ndarray:
        gain = log_density(which, points) - wide.log_pdf(points)
        return np.where(np.isfinite(gain), gain, -1e200)

    active = np.arange(count)
    q = wide.draw((count, size, PARTICLES), rng)
    gain, heat, renewal = gains(active, q), np.zeros(count), np.zeros((count, PARTICLES))
    for step in range(_MAX_STEPS):
        # A posterior takes its next step only once its particles have spread out again.
        ready = active[(heat[active] < 1) & ((step == 0) | (renewal[active].mean(axis=1) > 0.4))]
        if len(ready):
            rise, kept = _resampled(gain[ready], 1 - heat[ready], rng)
            q[ready] = np.take_along_axis(q[ready], kept[:, None], 2)
            gain[ready] = np.take_along_axis(gain[ready], kept, 1)
            heat[ready] = np.where(rise < 1 - heat[ready], heat[ready] + rise, 1)
            renewal[ready] = 0

        here, local = q[active], step % 4 == 3 and step > 4
        there, odds = (_nearby if local else _afresh)(here, rng)
        theirs = gains(active, there)
        odds += heat[active, None] * (theirs - gain[active])
        odds += wide.log_pdf(there) - wide.log_pdf(here)
        taken = (odds > -rng.standard_exponential(odds.shape)) & (theirs > -1e200)
        q[active] = np.where(taken[:, None], there, here)
        gain[active] = np.where(taken, theirs, gain[active])
        renewal[active] = np.minimum(renewal[active] + taken * (0.5 if local else 1), 1)
        active = active[(heat[active] < 1) | (renewal[active].mean(axis=1) < _RENEWED)]
        if not len(active):
            break
    return Particles(q, (heat == 1) & (renewal.mean(axis=1) > _MIN_RENEWED))


def _resampled(
    gain: np.ndarray, most: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The greatest rise in heat that the particles can bear, and those that survive it."""
    wanted = _KEPT * (gain > -1e200).sum(axis=1)
    gain = gain - gain.max(axis=1, keepdims=True)

    def weights(log_share: np.ndarray) -> np.ndarray:
        return np.asarray(np.exp(gain * (most * np.exp(log_share))[:, None]))

    def bearable(log_share: np.ndarray) -> np.ndarray:
        w = weights(log_share)
        return np.asarray(w.sum(axis=1) ** 2 >= wanted * (w**2).sum(axis=1))

    log_share = np.full(len(gain), -32.0)
    for halving in range(1, 9):
        log_share += 32 * 0.5**halving * bearable(log_share + 32 * 0.5**halving)
    log_share[bearable(0 * log_share)] = 0
    edges = weights(log_share).cumsum(axis=1)
    ends = np.floor(edges / edges[:, -1:] * PARTICLES + rng.random((len(gain), 1))).astype(int)
    copies = np.diff(ends.clip(max=PARTICLES), axis=1, prepend=0)
    kept = np.tile(np.arange(PARTICLES), len(gain)).repeat(copies.ravel())
    return most * np.exp(log_share), kept.reshape(gain.shape)


def _afresh(q: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    proposal = _Student.around(q)
    there = proposal.draw(q.shape, rng)
    return there, proposal.log_pdf(q) - proposal.log_pdf(there)


def _nearby(q: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A part of the difference of two particles, which follows a ridge that no t fits."""
    a, b = (rng.permutation(PARTICLES) for _ in range(2))
    share = rng.uniform(0.1, 1.4 / q.shape[1] ** 0.5, PARTICLES)
    return q + share * (q[..., a] - q[..., b]), np.zeros((len(q), PARTICLES))
