"""Monte Carlo on Latin hypercube samples that every row and every event has in common.

Samples are made and used one chunk at a time, each a Latin hypercube of its own, so memory does
not grow with their number.
"""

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
_TILE = 4096  # rows times samples in one pass of the inner loop; it stays in the CPU's cache
_NAN = 2.0**20  # what a NaN adds to a tally, so that one sum holds both counts
_MOST_KEPT = 2**23  # safety factors held at once
_WORTH_SENDING = 2**24  # evaluations; fewer are done before a cluster has heard of them


class Counts(NamedTuple):
    failed: np.ndarray  # includes the samples where g is NaN
    undefined: np.ndarray


def count_failures(batch: LimitStateBatch, samples: int, seed: int, first: int = 0) -> Counts:
    """Count over the samples from `first`, a multiple of `CHUNK`, up to `samples`."""
    block = 1024 if len(batch) > 640 else 128 if len(batch) > 16 else 1

    def tally(start: int) -> np.ndarray:
        u, size = _chunk(batch, seed, start, samples)
        return np.asarray(batch.map(_tally, block, [np.zeros(len(batch))], [u, size]))

    failed, undefined = np.zeros((2, len(batch)))
    starts = range(first, samples, CHUNK)
    fewest = max(_WORTH_SENDING // (len(batch) * CHUNK), 2)
    for done, tallies in enumerate(spread(tally, starts, threads=True, fewest=fewest), 1):
        failed += tallies % _NAN
        undefined += tallies // _NAN
        announce("Monte Carlo", done / len(starts))
    return Counts(failed + undefined, undefined)


def smallest_factor(batch: LimitStateBatch, samples: int, seed: int, rank: int) -> np.ndarray:
    """Each row's `rank`-th smallest safety factor, over the samples that `count_failures` uses."""
    return ranked_factors(batch, samples, seed, np.array([rank]))[:, 0]


def ranked_factors(
    batch: LimitStateBatch, samples: int, seed: int, ranks: np.ndarray
) -> np.ndarray:
    """The same for several ranks in one pass: (rows, ranks)."""
    size = max(1, min(512, _MOST_KEPT // (2 * int(ranks.max()) + CHUNK)))
    groups = np.array_split(np.arange(len(batch)), -(-len(batch) // size))
    found = []
    for factors in spread(
        lambda g: _smallest(batch.take(g), samples, seed, ranks), groups, threads=True
    ):
        found.append(factors)
        announce("Monte Carlo for the PSF", len(found) / len(groups))
    return np.concatenate(found)


def _smallest(batch: LimitStateBatch, samples: int, seed: int, ranks: np.ndarray) -> np.ndarray:
    rank = int(ranks.max())
    kept: list[list[np.ndarray]] = [[] for _ in range(len(batch))]
    held, cutoff = np.zeros(len(batch), int), np.full(len(batch), np.inf)

    def prune(row: int) -> None:
        smallest = np.partition(np.concatenate(kept[row]), rank - 1)[:rank].copy()
        kept[row], held[row], cutoff[row] = [smallest], rank, smallest[-1]

    for start in range(0, samples, CHUNK):
        u, size = _chunk(batch, seed, start, samples)
        block = 32 if len(batch) > 4 else 1
        factors = batch.map(_factors, block, [np.zeros(len(batch))], [u])
        for row, values in enumerate(factors[:, :size]):
            kept[row].append(values[values < cutoff[row]])
            held[row] += len(kept[row][-1])
            if held[row] >= 2 * rank:
                prune(row)
    # Infinite factors were never kept, and fill any ranks that are left.
    filled = (np.concatenate([*values, np.full(rank, np.inf)]) for values in kept)
    return np.array([np.partition(values, ranks - 1)[ranks - 1] for values in filled])


def _chunk(batch: LimitStateBatch, seed: int, start: int, samples: int) -> tuple[np.ndarray, int]:
    """A variable's samples depend on its name, and not on which other variables there are."""
    size = min(CHUNK, samples - start)
    u = np.zeros((batch.dimension, CHUNK))
    for column, name in zip(u, batch.event.variables, strict=True):
        rng = np.random.default_rng([start, int.from_bytes(name.encode()), seed])
        shares = (np.arange(size) + rng.random(size)) / size
        rng.shuffle(ndtri(shares.clip(2.0**-60, 1 - 2.0**-53), out=column[:size]))
    return u, size


@compiled
def _tally(g: StandardLimitState, count: Array, zeros: Array, u: Array, size: Array) -> Array:
    lanes = _TILE // len(zeros)
    prepared = jax.vmap(g.row(0).prepare, 1)(u)

    def add(tile: Array, tallies: Array) -> Array:
        part = jax.tree.map(lambda t: lax.dynamic_slice_in_dim(t, tile * lanes, lanes), prepared)
        value = jax.vmap(lambda t: g.each(lambda g, _: g.finish(t), zeros))(part)
        real = (tile * lanes + jnp.arange(lanes) < size)[:, None]
        return tallies + jnp.where((value > 0) | ~real, 0.0, jnp.where(value <= 0, 1.0, _NAN))

    tiles = (size + lanes - 1) // lanes
    return jnp.asarray(lax.fori_loop(0, tiles, add, jnp.zeros((lanes, len(zeros))))).sum(axis=0)


@compiled
def _factors(g: StandardLimitState, count: Array, zeros: Array, u: Array) -> Array:
    prepared = jax.vmap(g.row(0).prepare, 1)(u)
    factors = g.each(lambda g, _: jax.vmap(g.safety_factor)(prepared), zeros)
    return jnp.where(jnp.isnan(factors), 0.0, factors)
