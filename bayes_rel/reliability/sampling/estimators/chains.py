"""Markov chains that keep a normal distribution, confined to where g is low.

The move is Crank and Nicolson's, which works in any number of variables (Papaioannou and others,
"MCMC algorithms for subset simulation"). Its size adapts as the chains go.
"""

import functools
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike
from scipy.special import ndtri

from bayes_rel import runtime
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.standard_limit_state import StandardLimitState
from bayes_rel.reliability.evaluation.fusion import once
from bayes_rel.reliability.evaluation.switches import switches
from bayes_rel.runtime import compiled

T = TypeVar("T")

CHAINS, STEPS = 128, 8
STATES = CHAINS * STEPS
_TABLE = 2**16
_WORTH_SENDING = 16  # blocks; fewer are done before a cluster has heard of them
_ACCEPTED, _GAIN = 0.45, 1.6


class States(NamedTuple):
    """Points in each row, along the last axis."""

    u: Any  # (rows, dimension, points)
    value: Any  # g, or the safety factor; minus infinity where that is NaN
    switch: Any  # that of the row's guide, or 0

    def pick(self, points: np.ndarray) -> "States":
        rows = np.arange(len(points))[:, None]
        u = np.take_along_axis(self.u, points[:, None], axis=2)
        return States(u, self.value[rows, points], self.switch[rows, points])

    def last(self) -> "States":
        """Where each chain ended."""
        return States(*(field[..., -CHAINS:] for field in self))


class Walker:
    """`CHAINS` chains in each row of a batch.

    A row's guide is 0, or ±n for the nth switch, signed so that its wanted side is the negative.
    """

    def __init__(
        self,
        batch: LimitStateBatch,
        rng: np.random.Generator,
        guides: ArrayLike = 0,
        of_factor: bool = False,
    ) -> None:
        self._batch, self._rng = batch, rng
        self._guides = np.broadcast_to(guides, len(batch))
        self._kernel = functools.partial(_walk, of_factor=of_factor)
        self._step = np.full((len(batch), CHAINS), 0.6)
        self._shrinking = np.ones_like(self._step)

    def fresh(self, spread: float = 1.0) -> States:
        """`STATES` independent points."""
        origin = np.zeros((len(self._batch), self._batch.dimension, CHAINS))
        return self._free(origin, 1.0, spread)

    def at(self, u: np.ndarray) -> States:
        return self._free(u, 0.0, 1.0).last()

    def walk(
        self,
        start: States,
        most_value: ArrayLike,
        most_switch: ArrayLike = np.inf,
        spread: float = 1.0,
        alone: bool = False,
    ) -> States:
        """The `STATES` points visited. With `alone`, each chain adapts a step of its own: that
        suits a search, but not an estimate, which it would bias."""
        # A thin region narrows by the same factor at every level. A step that lagged behind would
        # leave chains stuck, and the copies of one lucky point would swamp the estimate.
        first = self._step * (1 if alone else self._shrinking)
        visited, step = self._run(start, most_value, most_switch, first, spread, alone)
        self._shrinking, self._step = np.clip(step / self._step, 0.1, 1), step
        return visited

    def _free(self, u: np.ndarray, step: float, spread: float) -> States:
        start = States(u, 0 * self._step, 0 * self._step)
        return self._run(start, np.inf, np.inf, 0 * self._step + step, spread, False)[0]

    def _run(
        self,
        start: States,
        most_value: ArrayLike,
        most_switch: ArrayLike,
        step: np.ndarray,
        spread: float,
        alone: bool,
    ) -> tuple[States, np.ndarray]:
        rows, dimension = len(self._batch), self._batch.dimension
        limits = [np.broadcast_to(np.asarray(x, float), rows) for x in (most_value, most_switch)]
        offsets = self._rng.integers(_TABLE, size=(rows, STEPS, dimension), dtype=np.int32)
        each = [start, *limits, self._guides, step, offsets]
        visited, step = self._batch.map(
            self._kernel, _block(dimension), each, [float(spread), alone, _noise()]
        )
        return visited, step


def by_blocks(
    batch: LimitStateBatch,
    rng: np.random.Generator,
    work: Callable[[np.ndarray, np.random.Generator], T],
) -> Iterator[T]:
    """`work(rows, rng)` on as many rows at a time as the chains take."""
    size = _block(batch.dimension)
    blocks = [np.arange(i, min(i + size, len(batch))) for i in range(0, len(batch), size)]
    jobs = list(zip(blocks, rng.spawn(len(blocks)), strict=True))
    return runtime.spread(lambda job: work(*job), jobs, threads=True, fewest=_WORTH_SENDING)


def resampled(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """`CHAINS` points of each row, by systematic resampling. A row of zeros gets any."""
    weights = np.where(weights.any(axis=1, keepdims=True), weights, 1.0)
    ends = weights.cumsum(axis=1)
    rows = np.arange(len(ends))[:, None]
    marks = (np.arange(CHAINS) + rng.uniform(1e-6, 1 - 1e-6, rows.shape)) / CHAINS
    found = np.searchsorted((ends / ends[:, -1:] + rows).ravel(), marks + rows)
    return np.asarray(found - rows * weights.shape[1])


def _block(dimension: int) -> int:
    return 32 if dimension <= 16 else 16


@functools.cache
def _noise() -> np.ndarray:
    """Shuffled normal scores. Reading from a random place is far cheaper than making new ones."""
    scores = np.random.default_rng(0).permutation(ndtri((np.arange(_TABLE) + 0.5) / _TABLE))
    return np.resize(scores / scores.std(), _TABLE + CHAINS)


def _look(g: StandardLimitState, u: Array, guide: Array, of_factor: bool) -> tuple[Array, Array]:
    value = g.safety_factor(g.prepare(u)) if of_factor else g(u)
    every = jnp.zeros(0) if of_factor else switches(g, u)
    switch = jnp.sign(guide) * jnp.concatenate([jnp.zeros(1), every])[jnp.abs(guide)]
    return jnp.where(jnp.isnan(value), -jnp.inf, value), jnp.nan_to_num(switch, nan=jnp.inf)


def _walk_rows(
    g: StandardLimitState,
    count: Array,
    start: States,
    most_value: Array,
    most_switch: Array,
    guides: Array,
    step: Array,
    offsets: Array,
    spread: Array,
    alone: Array,
    noise: Array,
    of_factor: bool,
) -> tuple[States, Array]:
    def look(g: StandardLimitState, u: Array, guide: Array) -> tuple[Array, Array]:
        return jax.vmap(lambda u: _look(g, u, guide, of_factor), 1)(u)

    def move(carry: tuple[States, Array], places: Array) -> tuple[tuple[States, Array], States]:
        now, step = carry
        z = jax.vmap(jax.vmap(lambda i: lax.dynamic_slice_in_dim(noise, i, CHAINS)))(places)
        keep = jnp.sqrt(1 - step**2)
        u = once(lambda: keep[:, None] * now.u + (spread * step)[:, None] * z, count > 0)
        value, switch = once(lambda: g.each(look, u, guides), count > 0)
        accept = (value <= most_value[:, None]) & (switch <= most_switch[:, None])
        now = States(
            jnp.where(accept[:, None], u, now.u),
            jnp.where(accept, value, now.value),
            jnp.where(accept, switch, now.switch),
        )
        rate = jnp.where(alone, accept, accept.mean(axis=1, keepdims=True, dtype=float))
        return (now, jnp.minimum(step * jnp.exp(_GAIN * (rate - _ACCEPTED)), 1.0)), now

    (_, step), visited = lax.scan(move, (start, step), offsets.swapaxes(0, 1))
    flat = (jnp.moveaxis(field, 0, -2) for field in visited)
    return States(*(field.reshape(*field.shape[:-2], STATES) for field in flat)), step


_walk = compiled(_walk_rows, static=["of_factor"], serial=True)
