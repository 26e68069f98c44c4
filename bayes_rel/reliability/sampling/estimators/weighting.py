"""Importance sampling of many rows, on random numbers that they have in common."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.special import logsumexp

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.points import values_at
from bayes_rel.reliability.sampling.estimators.mixture import CHUNK, Mixtures, Scores
from bayes_rel.reliability.sampling.estimators.simulation import Simulation
from bayes_rel.runtime import spread

T = TypeVar("T")

_HELD = 2**18  # numbers in one piece of work, which then stays in the CPU's cache
_ENOUGH_CHUNKS = 16  # for their scatter to give the error
_WORTH_SENDING = 128  # pieces; fewer are done before a cluster has heard of them


class Tally(NamedTuple):
    """One side's probability in each row."""

    log_p: np.ndarray
    error: np.ndarray  # relative; infinite where no sample fell on that side


def probabilities(
    batch: LimitStateBatch, mixtures: Mixtures, chunks: int, rng: np.random.Generator
) -> tuple[Tally, Tally, np.ndarray]:
    """Failure, survival, and the share of failure that is there because g was NaN."""
    # Weights are divided by exp(scale), so that their squares stay in range for any β.
    scale = -(mixtures.bulks[:, 0] ** 2 - 1) * batch.dimension / 2  # -β²/2, by the safeguard

    def add(rows: slice, u: np.ndarray, g: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
        weights = np.exp(np.clip(log_weights - scale[rows, None], -300, 300))
        weights = weights.reshape(len(g), -1, CHUNK)
        safe = weights * (g > 0).reshape(weights.shape)
        failed, sums = weights - safe, []
        for side in (failed, safe):
            each = side.sum(axis=2)
            sums += [each.sum(axis=1), (each**2).sum(axis=1), np.einsum("rcs,rcs->r", side, side)]
        nan = np.isnan(g).reshape(weights.shape)
        return np.stack([*sums, (weights * nan).sum(axis=(1, 2)) if nan.any() else 0 * sums[0]])

    totals = np.zeros((7, len(batch)))
    for rows, sums in _pieces(batch, mixtures, chunks, rng, add):
        totals[:, rows] += sums

    def tally(total: np.ndarray, by_chunk: np.ndarray, by_sample: np.ndarray) -> Tally:
        with np.errstate(all="ignore"):
            variance = by_sample / total / total - 1 / (chunks * CHUNK)
            if chunks >= _ENOUGH_CHUNKS:
                variance = (by_chunk / total / total - 1 / chunks) * chunks / (chunks - 1)
            error = np.where(total > 0, np.sqrt(np.maximum(variance, 0)), np.inf)
            return Tally(np.log(total / (chunks * CHUNK)) + scale, error)

    return tally(*totals[:3]), tally(*totals[3:6]), totals[6] / np.maximum(totals[0], 1e-300)


def weighted_factors(
    batch: LimitStateBatch, mixtures: Mixtures, chunks: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Safety factors, and the probability that each stands for: both (rows, samples)."""
    factors, weights = np.zeros((2, len(batch), chunks * CHUNK))
    filled = np.zeros(len(batch), int)
    for rows, (own, log_weights) in _pieces(batch, mixtures, chunks, rng, _but_points, True):
        columns = slice(filled[rows][0], filled[rows][0] + own.shape[1])
        factors[rows, columns] = np.where(np.isnan(own), -np.inf, own)
        weights[rows, columns] = np.exp(log_weights) / (chunks * CHUNK)
        filled[rows] += own.shape[1]
    return factors, weights


def sampled_failures(
    row: LimitStateBatch,
    mixture: Mixtures,
    chunks: int,
    rng: np.random.Generator,
    keep: bool = True,
) -> Simulation:
    def failures(
        rows: slice, u: np.ndarray, g: np.ndarray, log_weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        failed = ~(g[0] > 0)
        return u[0].T[failed & keep], log_weights[0, failed], np.isnan(g[0, failed])

    found = (piece for _, piece in _pieces(row, mixture, chunks, rng, failures))
    points, log_weights, nan = map(np.concatenate, zip(*found, strict=True))
    samples = chunks * CHUNK
    if not len(log_weights):
        return Simulation(-np.inf, np.inf, 0.0, points, log_weights, samples)
    log_weights -= np.log(samples)
    share = np.exp(log_weights - (log_pf := float(logsumexp(log_weights))))
    error = math.sqrt(max(share @ share - 1 / samples, 0))
    return Simulation(log_pf, error, share @ nan, points, log_weights, samples)


def _but_points(
    rows: slice, u: np.ndarray, values: np.ndarray, log_weights: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return values, log_weights


def _pieces(
    batch: LimitStateBatch,
    mixtures: Mixtures,
    chunks: int,
    rng: np.random.Generator,
    use: Callable[[slice, np.ndarray, np.ndarray, np.ndarray], T],
    of_factor: bool = False,
) -> Iterator[tuple[slice, T]]:
    """`use(rows, u, values, log_weights)` on some rows and some chunks at a time."""
    lines = max(_HELD // (CHUNK * mixtures.size), 16)
    height = min(len(batch), lines)
    depth, seed = max(lines // height, 1), int(rng.integers(2**63))

    def piece(job: tuple[int, slice]) -> tuple[slice, T]:
        first, rows = job
        own = np.random.default_rng([seed, first])
        scores = Scores.of(batch.dimension, max(mixtures.counts), min(depth, chunks - first), own)
        part = mixtures.take(rows)
        u = part.sample(scores)
        values = values_at(batch.take(np.arange(len(batch))[rows]), u, of_factor)
        return rows, use(rows, u, values, part.log_weights(u))

    blocks = [slice(start, start + height) for start in range(0, len(batch), height)]
    jobs = [(first, rows) for first in range(0, chunks, depth) for rows in blocks]
    return spread(piece, jobs, threads=True, fewest=_WORTH_SENDING)
