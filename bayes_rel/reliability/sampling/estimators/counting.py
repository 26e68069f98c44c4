"""Monte Carlo on Latin hypercube samples that all parameter sets and all events have in common.

Samples are made and used one chunk at a time, each a Latin hypercube of its own, so memory does
not grow with their number.
"""

import math
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.special import ndtri

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.standard_limit_state import StandardLimitState
from bayes_rel.progress import announce
from bayes_rel.runtime import compiled, spread

CHUNK = 16384
_TILE = 4096  # sets times samples in one pass of the inner loop; it stays in the CPU's cache
_NAN_MARK = 2.0**20  # what a NaN adds to a count, so that one sum holds both counts
_MAX_KEPT = 2**23  # safety factors held at once
_MIN_SENT = 2**24  # evaluations; fewer are not worth sending to a cluster


class FailureCounts(NamedTuple):
    failed: np.ndarray  # includes the samples where g is NaN
    undefined: np.ndarray
    samples: int


def count_failures(
    batch: LimitStateBatch, samples: int, seed: int, earlier: FailureCounts | None = None
) -> FailureCounts:
    """Among so many samples. An `earlier` count, over a multiple of `CHUNK`, is carried on."""
    block = 1024 if len(batch) > 640 else 128 if len(batch) > 16 else 1

    def count_chunk(start: int) -> np.ndarray:
        u, size = _latin_hypercube(batch, seed, start, samples)
        return batch.map(_count, block, [np.zeros(len(batch))], [u, size])

    failed, undefined, first = earlier or (np.zeros(len(batch)), np.zeros(len(batch)), 0)
    starts = range(first, samples, CHUNK)
    fewest = max(_MIN_SENT // (len(batch) * CHUNK), 2)
    for done, sums in enumerate(spread(count_chunk, starts, threads=True, fewest=fewest), 1):
        failed = failed + sums % _NAN_MARK + sums // _NAN_MARK
        undefined = undefined + sums // _NAN_MARK
        announce("Monte Carlo", done / len(starts))
    return FailureCounts(failed, undefined, samples)


def ranked_factors(
    batch: LimitStateBatch, samples: int, seed: int, ranks: np.ndarray
) -> np.ndarray:
    """The safety factors of these ranks, from 1 up, in `count_failures`' samples: (sets, ranks)."""
    size = max(1, min(512, _MAX_KEPT // (2 * int(ranks.max()) + CHUNK)))
    groups = np.array_split(np.arange(len(batch)), math.ceil(len(batch) / size))

    def rank_group(sets: np.ndarray) -> np.ndarray:
        return _order_statistics(batch.take(sets), samples, seed, ranks)

    found = []
    for factors in spread(rank_group, groups, threads=True):
        found.append(factors)
        announce("Monte Carlo for the PSF", len(found) / len(groups))
    return np.concatenate(found)


def _order_statistics(
    batch: LimitStateBatch, samples: int, seed: int, ranks: np.ndarray
) -> np.ndarray:
    rank = int(ranks.max())
    kept: list[list[np.ndarray]] = [[] for _ in range(len(batch))]
    held, cutoff = np.zeros(len(batch), int), np.full(len(batch), np.inf)

    for start in range(0, samples, CHUNK):
        u, size = _latin_hypercube(batch, seed, start, samples)
        block = 32 if len(batch) > 4 else 1
        factors = batch.map(_factors, block, [np.zeros(len(batch))], [u])
        for i, values in enumerate(factors[:, :size]):
            kept[i].append(values[values < cutoff[i]])
            held[i] += len(kept[i][-1])
            if held[i] >= 2 * rank:
                smallest = np.partition(np.concatenate(kept[i]), rank - 1)[:rank].copy()
                kept[i], held[i], cutoff[i] = [smallest], rank, smallest[-1]
    # Infinite factors were never kept, and fill any ranks that are left.
    filled = (np.concatenate([*values, np.full(rank, np.inf)]) for values in kept)
    return np.array([np.partition(values, ranks - 1)[ranks - 1] for values in filled])


def _latin_hypercube(
    batch: LimitStateBatch, seed: int, start: int, samples: int
) -> tuple[np.ndarray, int]:
    """A variable's samples depend on its name, and not on which other variables there are."""
    size = min(CHUNK, samples - start)
    u = np.zeros((batch.dimension, CHUNK))
    for column, name in zip(u, batch.event.variables, strict=True):
        rng = np.random.default_rng([start, int.from_bytes(name.encode()), seed])
        shares = (np.arange(size) + rng.random(size)) / size
        rng.shuffle(ndtri(shares.clip(2.0**-60, 1 - 2.0**-53), out=column[:size]))
    return u, size


@compiled
def _count(g: StandardLimitState, count: Array, zeros: Array, u: Array, size: Array) -> Array:
    """`zeros` has an entry for each set, so that there is an axis to map even if none differs."""
    lanes = _TILE // len(zeros)
    prepared = jax.vmap(g.one_set(0).prepare, 1)(u)

    def add(tile: Array, sums: Array) -> Array:
        part = jax.tree.map(lambda t: lax.dynamic_slice_in_dim(t, tile * lanes, lanes), prepared)
        value = jax.vmap(lambda t: g.each(lambda g, _: g.finish(t), zeros))(part)
        real = (tile * lanes + jnp.arange(lanes) < size)[:, None]
        return sums + jnp.where((value > 0) | ~real, 0.0, jnp.where(value <= 0, 1.0, _NAN_MARK))

    tiles = (size + lanes - 1) // lanes
    return jnp.asarray(lax.fori_loop(0, tiles, add, jnp.zeros((lanes, len(zeros))))).sum(axis=0)


@compiled
def _factors(g: StandardLimitState, count: Array, zeros: Array, u: Array) -> Array:
    prepared = jax.vmap(g.one_set(0).prepare, 1)(u)
    factors = g.each(lambda g, _: jax.vmap(g.safety_factor)(prepared), zeros)
    return jnp.where(jnp.isnan(factors), 0.0, factors)
