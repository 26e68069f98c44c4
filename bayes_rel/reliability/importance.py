"""Importance sampling from a mixture of unit normals, with a wide normal as a safeguard."""

from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from scipy.special import ndtri, ndtri_exp
from scipy.stats import qmc

from bayes_rel.problem.batch import Batch
from bayes_rel.problem.margin import Margin
from bayes_rel.reliability.fusion import filled, once
from bayes_rel.runtime import compiled, in_parallel

CHUNK = 2048
WIDE_SHARE = 0.1
_BLOCK = MOST_QUANTILE_CHUNKS = 64
_HALVINGS = 24

Chunk = tuple[np.ndarray, np.ndarray]  # normal scores, and uniforms that pick the component


class Mixtures(NamedTuple):
    """One mixture for each row."""

    centres: np.ndarray  # (rows, components, dimension)
    shares: np.ndarray  # (rows, components), summing to 1

    def take(self, rows: np.ndarray) -> "Mixtures":
        return Mixtures(self.centres[rows], self.shares[rows])


class Estimates(NamedTuple):
    """One entry for each row."""

    beta: np.ndarray  # inf where no sample failed
    error: np.ndarray  # the relative standard error of Pf
    undefined: np.ndarray  # the share of Pf that is there because g was NaN


class _Sums(NamedTuple):
    failed: Any
    failed_squares: Any
    safe: Any
    safe_squares: Any
    undefined: Any
    mass: Any  # for each component, the failures' weight that it accounts for
    moment: Any


def wide_spread(distance: Any, dimension: int) -> Any:
    """The spread at which a centred normal best samples failures at this distance."""
    return (1 + distance**2 / dimension) ** 0.5


def even_chunks(dimension: int, count: int, rng: np.random.Generator) -> Callable[[int], Chunk]:
    """Scrambled Sobol points: more accurate than random ones, and than the error states."""
    seed = int(rng.integers(2**63))

    def chunk(index: int) -> Chunk:
        sobol = qmc.Sobol(dimension + 1, rng=seed)
        points = (sobol.fast_forward(index * CHUNK) if index else sobol).random(CHUNK).T + 2.0**-31
        return ndtri(points[1:]), points[0]

    return chunk if count <= _BLOCK else random_chunks(dimension, rng)


def random_chunks(dimension: int, rng: np.random.Generator) -> Callable[[int], Chunk]:
    seed = int(rng.integers(2**63))

    def chunk(index: int) -> Chunk:
        own = np.random.default_rng([seed, index])
        return own.standard_normal((dimension, CHUNK)), own.random(CHUNK)

    return chunk


def estimate(batch: Batch, mixtures: Mixtures, chunk: Callable[[int], Chunk], n: int) -> Estimates:
    """Pf in every row, from `n` chunks of samples common to the rows."""
    sums, samples = _total(batch, mixtures, chunk, n), n * CHUNK
    with np.errstate(all="ignore"):
        scale = _log_scale(mixtures.centres, np) - np.log(samples)
        log_failed, log_safe = np.log(sums.failed) + scale, np.log(sums.safe) + scale
        # Whichever side is the rarer is estimated, which keeps β accurate below 0 as well.
        flipped = (log_safe < log_failed) & (log_safe < np.log(0.5)) & (log_failed > np.log(0.25))
        rare = np.where(flipped, sums.safe, sums.failed)
        squares = np.where(flipped, sums.safe_squares, sums.failed_squares)
        error = np.sqrt(np.maximum(squares / rare / rare - 1 / samples, 0))
        error = np.where(flipped, np.nan_to_num(error / np.expm1(-log_safe)), error)
        beta = np.where(flipped, ndtri_exp(log_safe), -ndtri_exp(np.minimum(log_failed, -1e-3)))
        return Estimates(
            beta, np.nan_to_num(error, nan=1), np.nan_to_num(sums.undefined / sums.failed)
        )


def adapted(batch: Batch, mixtures: Mixtures, movable: np.ndarray, chunk: Chunk) -> Mixtures:
    """One EM step towards each row's failures. Only the `movable` centres move."""
    sums = _total(batch, mixtures, lambda _: chunk, 1)
    seen = sums.mass > 0
    with np.errstate(all="ignore"):
        move = sums.moment / sums.mass[..., None] - mixtures.centres
        # James and Stein's shrinkage: in many dimensions, the mean of a few failures is noise.
        effective = sums.mass * (sums.failed / sums.failed_squares)[:, None]
        trust = 1 - batch.dimension / effective / (move**2).sum(axis=2)
    moves = (movable & (trust > 0))[..., None]
    centres = mixtures.centres + np.where(moves, trust[..., None] * move, 0)
    found = sums.mass / np.where(seen.any(axis=1), sums.mass.sum(axis=1), 1)[:, None]
    shares = 0.85 * found + 0.15 / found.shape[1]
    return Mixtures(centres, shares / shares.sum(axis=1, keepdims=True))


def factor_quantile(
    batch: Batch, mixtures: Mixtures, chunk: Callable[[int], Chunk], n: int, target: float
) -> tuple[np.ndarray, np.ndarray]:
    """The safety factor not exceeded with probability `target`, and that probability's error.

    `n` is at most `MOST_QUANTILE_CHUNKS`. The batch's levels must be of the answer's magnitude.
    """
    chunks, padded = [chunk(index) for index in range(n)], _padded(mixtures)
    wanted = np.exp(np.log(target * n * CHUNK) - _log_scale(mixtures.centres, np).clip(-600))
    scale = np.ones(len(batch)) if batch.levels is None else np.abs(batch.levels) + 1e-300

    def solve(rows: np.ndarray) -> np.ndarray:
        part = batch.take(rows)
        factors, weights = np.zeros((2, _BLOCK, CHUNK))
        owner = np.resize(rows, _BLOCK)
        for i, scores in enumerate(chunks):
            lines = slice(i * len(rows), (i + 1) * len(rows))
            factors[lines], weights[lines] = part.map(_factors, _BLOCK, padded.take(rows), scores)
        together = 1.0 * (owner[:, None] == owner) * (np.arange(_BLOCK) < n * len(rows))
        found = _weighted_quantile(factors, weights, together, wanted[owner], scale[owner])
        return np.stack(found)[:, : len(rows)]

    groups = np.array_split(np.arange(len(batch)), -(-len(batch) // (_BLOCK // n)))
    level, error = np.hstack(list(in_parallel(solve, groups)))
    return level, error


def _total(batch: Batch, mixtures: Mixtures, chunk: Callable[[int], Chunk], n: int) -> _Sums:
    padded, components = _padded(mixtures), mixtures.shares.shape[1]

    def one(index: int) -> _Sums:
        sums: _Sums = batch.map(_sums, _BLOCK, padded, chunk(index))
        return sums

    parts: Iterator[_Sums] = in_parallel(one, range(n))
    total = next(parts)
    for part in parts:
        total = jax.tree.map(np.add, total, part)
    return total._replace(mass=total.mass[:, :components], moment=total.moment[:, :components])


def _padded(mixtures: Mixtures) -> Mixtures:
    """A power of two of components, so that few sizes are ever compiled."""
    count = mixtures.shares.shape[1]
    spare = (0, 2 ** (count - 1).bit_length() - count)
    centres = np.pad(mixtures.centres, [(0, 0), spare, (0, 0)], "edge")
    return Mixtures(centres, np.pad(mixtures.shares, [(0, 0), spare]))


def _log_scale(centres: Any, xp: Any) -> Any:
    """Weights are divided by exp(this), so that their squares stay in range for any β."""
    return -xp.min(xp.sum(centres**2, axis=-1), axis=-1) / 2


def _propose(centres: Array, shares: Array, z: Array, pick: Array) -> tuple[Array, Array, Array]:
    """Samples, their weights, and each component's share in having proposed them."""
    scale = _log_scale(centres, jnp)
    spread = wide_spread(jnp.sqrt(-2 * scale), len(z))
    shares = (1 - WIDE_SHARE) * shares[:, None]
    ends = shares.cumsum(axis=0)
    chosen = (pick < ends) & (pick >= ends - shares)
    u = once(
        lambda: _product(centres.T, 1.0 * chosen) + z * jnp.where(pick < ends[-1], 1, spread),
        pick[0] < 2,
    )
    near = _product(centres, u) - (centres**2).sum(axis=1, keepdims=True) / 2
    wide = (1 - spread**-2) / 2 * _product(jnp.ones((1, len(z))), u**2)[0] - len(z) * jnp.log(
        spread
    )
    parts = shares * _exp(near + scale)
    ratio = _product(jnp.ones((1, len(parts))), parts)[0]
    weight = 1 / (ratio + WIDE_SHARE * _exp(wide + scale))
    return u, weight, parts / ratio


def _exp(a: Array) -> Array:
    """Six digits are plenty for a weight, and single precision is several times faster."""
    return jnp.exp(jnp.clip(a, -80, 80).astype(jnp.float32)).astype(a.dtype)


def _product(a: Array, b: Array) -> Array:
    """a @ b, written out where it is small, since that fuses with the code around it."""
    if len(b) > 8:
        return a @ b
    return sum((a[:, i, None] * b[i] for i in range(1, len(b))), a[:, :1] * b[0])


@compiled
def _sums(g: Margin, count: Array, centres: Array, shares: Array, z: Array, pick: Array) -> Any:
    def one(i: Array) -> _Sums:
        u, weight, credit = once(lambda: _propose(centres[i], shares[i], z, pick), i < count)
        value = once(lambda: jax.vmap(g.row(i), 1)(u), i < count)
        failed, safe = jnp.where(value > 0, 0, weight), jnp.where(value > 0, weight, 0)
        undefined = jnp.where(jnp.isnan(value), weight, 0)
        ones = jnp.ones(CHUNK)
        totals = (failed @ ones, failed @ failed, safe @ ones, safe @ safe, undefined @ ones)
        return _Sums(*totals, credit @ failed, (credit * failed) @ u.T)

    return filled(one, count, _BLOCK)


@compiled
def _factors(g: Margin, count: Array, centres: Array, shares: Array, z: Array, pick: Array) -> Any:
    def one(i: Array) -> tuple[Array, Array]:
        u, weight, _ = once(lambda: _propose(centres[i], shares[i], z, pick), i < count)
        row = g.row(i)
        factor = jax.vmap(lambda u: row.safety_factor(row.prepare(u)), 1)(u)
        return jnp.where(jnp.isnan(factor), 0.0, factor), weight

    return filled(one, count, _BLOCK)


@compiled
def _weighted_quantile(
    values: Array, weights: Array, together: Array, wanted: Array, scale: Array
) -> tuple[Array, Array]:
    """The least value with `wanted` weight at or below it, over the lines that are `together`.

    Bisection is many times faster than sorting. It runs on a map of the line onto [-1, 1].
    """
    t = jnp.where(jnp.isinf(values), jnp.sign(values), values / (scale[:, None] + jnp.abs(values)))

    def below(limit: Array, weights: Array) -> Array:
        return together @ (jnp.where(t <= limit[:, None], weights, 0) @ jnp.ones(CHUNK))

    def halve(step: Array, low: Array) -> Array:
        middle = low + 0.5**step
        return jnp.where(below(middle, weights) < wanted, middle, low)

    low = lax.fori_loop(0, _HALVINGS, halve, jnp.full(len(values), -1.0))
    above = jnp.where(t > low[:, None], values, jnp.inf).min(axis=1)
    high = low + 0.5 ** (_HALVINGS - 1)
    error = jnp.sqrt(below(high, weights**2)) / wanted
    reached = below(high, weights) >= wanted
    return jnp.where(together > 0, above, jnp.inf).min(axis=1), jnp.where(reached, error, 1.0)
