"""Importance sampling from given densities: a mixture for each parameter set, or one wide normal.

The sets have their random numbers in common. Those come in chunks, independent of each other.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, TypeVar

import numpy as np

from bayes_rel import runtime
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.points import (
    PILOT_POINTS,
    g_at_common_points,
    g_at_own_points,
)
from bayes_rel.reliability.sampling.estimators.mixture import CHUNK, Mixtures
from bayes_rel.reliability.sampling.estimators.samples import (
    FailureSample,
    concatenate_fields,
    thin,
)

T = TypeVar("T")

ENOUGH_CHUNKS = 16  # for their scatter to give the error
_PIECE_SIZE = 2**18  # numbers in one piece of work, which then stays in the CPU's cache
_MAX_KEPT = 4096  # failures of a widened sample
_MIN_SENT = 128  # pieces; fewer are not worth sending to a cluster


class SideProbability(NamedTuple):
    """The probability of failure, or of survival, in each parameter set."""

    log_p: np.ndarray
    error: np.ndarray  # relative; infinite where no sample fell on that side


def probabilities(
    batch: LimitStateBatch, mixtures: Mixtures, chunks: int, rng: np.random.Generator
) -> tuple[SideProbability, SideProbability, np.ndarray]:
    """Failure, survival, and the share of failure that is there because g was NaN."""
    # Weights are divided by exp(scale), so that their squares stay in range for any β. The scale
    # is -β²/2, as the defensive component's spread implies it.
    scale = -(mixtures.spreads[:, 0] ** 2 - 1) * batch.dimension / 2

    def add_up(sets: slice, u: np.ndarray, g: np.ndarray, log_weights: np.ndarray) -> np.ndarray:
        weights = np.exp(np.clip(log_weights - scale[sets, None], -300, 300))
        weights = weights.reshape(len(g), -1, CHUNK)
        safe = weights * (g > 0).reshape(weights.shape)
        sums = []
        for side in (weights - safe, safe):
            each = side.sum(axis=2)
            sums += [each.sum(axis=1), (each**2).sum(axis=1), np.einsum("rcs,rcs->r", side, side)]
        is_nan = np.isnan(g).reshape(weights.shape)
        undefined = (weights * is_nan).sum(axis=(1, 2)) if is_nan.any() else np.zeros(len(g))
        return np.stack([*sums, undefined])

    def side(total: np.ndarray, by_chunk: np.ndarray, by_sample: np.ndarray) -> SideProbability:
        """From the weights' sum, and the sums of their squares."""
        with np.errstate(all="ignore"):
            variance = by_sample / total / total - 1 / (chunks * CHUNK)
            if chunks >= ENOUGH_CHUNKS:
                variance = (by_chunk / total / total - 1 / chunks) * chunks / (chunks - 1)
            error = np.where(total > 0, np.sqrt(np.maximum(variance, 0)), np.inf)
            return SideProbability(np.log(total / (chunks * CHUNK)) + scale, error)

    totals = np.zeros((7, len(batch)))
    for sets, sums in _map_pieces(batch, mixtures, chunks, rng, add_up):
        totals[:, sets] += sums
    return side(*totals[:3]), side(*totals[3:6]), totals[6] / np.maximum(totals[0], 1e-300)


def weighted_factors(
    batch: LimitStateBatch, mixtures: Mixtures, chunks: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Safety factors, and the probability that each stands for: both (sets, samples)."""
    factors, weights = np.zeros((2, len(batch), chunks * CHUNK))
    filled = np.zeros(len(batch), int)
    pieces = _map_pieces(batch, mixtures, chunks, rng, lambda _, u, *rest: rest, of_factor=True)
    for sets, (values, log_weights) in pieces:
        columns = slice(filled[sets.start], filled[sets.start] + values.shape[1])
        factors[sets, columns] = np.where(np.isnan(values), -np.inf, values)
        weights[sets, columns] = np.exp(log_weights) / (chunks * CHUNK)
        filled[sets] += values.shape[1]
    return factors, weights


def sample_failures(
    single: LimitStateBatch,
    mixture: Mixtures,
    chunks: int,
    rng: np.random.Generator,
    keep: bool = True,
) -> FailureSample:
    """`keep` asks for the failures' points."""

    def select(
        sets: slice, u: np.ndarray, g: np.ndarray, log_weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        failed = ~(g[0] > 0)  # NaN counts as failure.
        return u[0].T[failed & keep], log_weights[0, failed], np.isnan(g[0, failed])

    pieces = _map_pieces(single, mixture, chunks, rng, select)
    points, log_weights, is_nan = concatenate_fields(piece for _, piece in pieces)
    return FailureSample.of(points, log_weights - np.log(chunks * CHUNK), is_nan, chunks * CHUNK)


def sample_widened(
    single: LimitStateBatch, spread: float, blocks: int, rng: np.random.Generator
) -> FailureSample:
    """Widened Monte Carlo: `blocks` times `PILOT_POINTS` normal samples of this spread.

    It uses nothing but the sign of g, so no shape of the limit state can mislead it. Its cost grows
    quickly with the number of variables.
    """
    dimension, samples = single.dimension, blocks * PILOT_POINTS
    blocks_at_once = max(32 // dimension, 1)

    def sample(job: tuple[int, np.random.Generator]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        first, own_rng = job
        u = own_rng.standard_normal((dimension, min(blocks_at_once, blocks - first) * PILOT_POINTS))
        u *= spread
        (g,) = g_at_common_points(single, u)
        failed = np.flatnonzero(~(g > 0))  # NaN counts as failure.
        failures = u[:, failed].T
        log_weights = -(1 - spread**-2) / 2 * (failures**2).sum(axis=1)
        log_weights += dimension * math.log(spread) - math.log(samples)
        return failures, log_weights, np.isnan(g[failed])

    kept, kept_weights = np.zeros((0, dimension)), np.zeros(0)
    all_weights, all_nan = [], []
    firsts = range(0, blocks, blocks_at_once)
    jobs = list(zip(firsts, rng.spawn(len(firsts)), strict=True))
    for failures, log_weights, is_nan in runtime.in_parallel(sample, jobs):
        all_weights.append(log_weights)
        all_nan.append(is_nan)
        kept, kept_weights = thin(
            np.concatenate([kept, failures]), np.r_[kept_weights, log_weights], _MAX_KEPT, rng
        )
    found = FailureSample.of(kept, np.concatenate(all_weights), np.concatenate(all_nan), samples)
    return found._replace(log_weights=kept_weights)


def _map_pieces(
    batch: LimitStateBatch,
    mixtures: Mixtures,
    chunks: int,
    rng: np.random.Generator,
    use: Callable[[slice, np.ndarray, np.ndarray, np.ndarray], T],
    of_factor: bool = False,
) -> Iterator[tuple[slice, T]]:
    """`use(sets, u, values, log_weights)` on some parameter sets and some chunks at a time."""
    room = max(_PIECE_SIZE // (CHUNK * mixtures.size), 16)
    sets_at_once = min(len(batch), room)
    chunks_at_once = max(room // sets_at_once, 1)
    seed = int(rng.integers(2**63))

    def sample(job: tuple[int, slice]) -> tuple[slice, T]:
        first, sets = job
        part = mixtures.take(sets)
        u = part.sample(min(chunks_at_once, chunks - first), np.random.default_rng([seed, first]))
        values = g_at_own_points(batch.take(np.arange(len(batch))[sets]), u, of_factor)
        return sets, use(sets, u, values, part.log_weights(u))

    blocks = [slice(start, start + sets_at_once) for start in range(0, len(batch), sets_at_once)]
    jobs = [(first, sets) for first in range(0, chunks, chunks_at_once) for sets in blocks]
    return runtime.spread(sample, jobs, threads=True, fewest=_MIN_SENT)
