"""Markov chains that keep a normal distribution, confined to where g is low.

The move is the preconditioned Crank-Nicolson one, which works in any number of variables
(Papaioannou and others, "MCMC algorithms for subset simulation"). Its size adapts as they go.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike
from scipy.special import ndtri

from bayes_rel import runtime
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.standard_limit_state import StandardLimitState
from bayes_rel.random_streams import fixed_generator
from bayes_rel.reliability.evaluation.fusion import compute_once
from bayes_rel.reliability.evaluation.switches import switches
from bayes_rel.reliability.sampling.estimators.samples import concatenate_fields

CHAINS, STEPS = 128, 8
STATES = CHAINS * STEPS
_TABLE_SIZE = 2**16
_MIN_SENT = 16  # blocks; fewer are not worth sending to a cluster
_TARGET_ACCEPTANCE, _ADAPTATION_GAIN = 0.45, 1.6
_BURN_IN_WALKS = 10


class States(NamedTuple):
    """Points in each parameter set, along the last axis. The arrays are NumPy's or JAX's."""

    u: Any  # (sets, dimension, points)
    value: Any  # g, or the safety factor; minus infinity where that is NaN
    switch: Any  # at most 0 on the set's branch

    def resample(self, weights: np.ndarray, rng: np.random.Generator) -> "States":
        """`CHAINS` points of each set, by systematic resampling. A set without weight gets any."""
        weights = np.where(weights.any(axis=1, keepdims=True), weights, 1.0)
        ends = weights.cumsum(axis=1)
        sets = np.arange(len(ends))[:, None]
        marks = (np.arange(CHAINS) + rng.uniform(1e-6, 1 - 1e-6, sets.shape)) / CHAINS
        # With each set's shares shifted by its index, one search serves them all.
        chosen = np.searchsorted((ends / ends[:, -1:] + sets).ravel(), marks + sets)
        chosen -= sets * weights.shape[1]
        u = np.take_along_axis(self.u, chosen[:, None], axis=2)
        return States(u, self.value[sets, chosen], self.switch[sets, chosen])

    def points(self, keep: bool) -> np.ndarray:
        """(sets, points, dimension), with no points unless they are to be kept."""
        return np.array((self.u if keep else self.u[..., :0]).transpose(0, 2, 1), order="C")

    def last(self) -> "States":
        """Where each chain ended."""
        return States(*(field[..., -CHAINS:] for field in self))


class MarkovChains:
    """`CHAINS` chains in each parameter set of a batch.

    A branch is one side of a switch of g, such as a `min`. It is written ±n for the nth switch,
    signed so that the wanted side is the negative one, and 0 for none.
    """

    def __init__(
        self,
        batch: LimitStateBatch,
        rng: np.random.Generator,
        branches: ArrayLike = 0,
        of_factor: bool = False,
    ) -> None:
        self._batch, self._rng = batch, rng
        self._branches = np.broadcast_to(branches, len(batch))
        self._kernel = functools.partial(_walk, of_factor=of_factor)
        self._step = np.full((len(batch), CHAINS), 0.6)
        self._shrinkage = np.ones_like(self._step)

    def start(self, spread: float = 1.0) -> States:
        """`STATES` independent points."""
        origin = np.zeros((len(self._batch), self._batch.dimension, CHAINS))
        return self._move_freely(origin, 1.0, spread)

    def at(self, u: np.ndarray) -> States:
        return self._move_freely(u, 0.0, 1.0).last()

    def walk(
        self,
        start: States,
        max_value: ArrayLike,
        max_switch: ArrayLike = np.inf,
        spread: float = 1.0,
        adapt_each: bool = False,
    ) -> States:
        """The `STATES` points visited. With `adapt_each`, each chain adapts a step of its own.

        That suits a search, but not an estimate, which it would bias.
        """
        # A thin region narrows by the same factor at every level. A step that lagged behind would
        # leave chains stuck, and the copies of one lucky point would swamp the estimate.
        first = self._step if adapt_each else self._step * self._shrinkage
        visited, step = self._run(start, max_value, max_switch, first, spread, adapt_each)
        self._shrinkage = np.clip(step / self._step, 0.1, 1)
        self._step = step
        return visited

    def _move_freely(self, u: np.ndarray, step: float, spread: float) -> States:
        zeros = np.zeros_like(self._step)
        return self._run(States(u, zeros, zeros), np.inf, np.inf, zeros + step, spread, False)[0]

    def _run(
        self,
        start: States,
        max_value: ArrayLike,
        max_switch: ArrayLike,
        step: np.ndarray,
        spread: float,
        adapt_each: bool,
    ) -> tuple[States, np.ndarray]:
        sets, dimension = len(self._batch), self._batch.dimension
        limits = [np.broadcast_to(np.asarray(x, float), sets) for x in (max_value, max_switch)]
        offsets = self._rng.integers(_TABLE_SIZE, size=(sets, STEPS, dimension), dtype=np.int32)
        each = [start, *limits, self._branches, step, offsets]
        common = [float(spread), adapt_each, _noise_table()]
        return self._batch.map(self._kernel, _block_size(dimension), each, common)


def map_blocks(
    batch: LimitStateBatch,
    rng: np.random.Generator,
    work: Callable[[np.ndarray, np.random.Generator], tuple[np.ndarray, ...]],
) -> list[np.ndarray]:
    """The arrays of `work(positions, rng)`, done for as many sets at a time as the chains take."""
    size = _block_size(batch.dimension)
    blocks = [np.arange(i, min(i + size, len(batch))) for i in range(0, len(batch), size)]
    jobs = list(zip(blocks, rng.spawn(len(blocks)), strict=True))
    parts = runtime.spread(lambda job: work(*job), jobs, threads=True, fewest=_MIN_SENT)
    return concatenate_fields(parts)


def burn_in(
    single: LimitStateBatch, failures: np.ndarray, count: int, rng: np.random.Generator
) -> tuple[np.ndarray, int]:
    """`count` chains' ends, once they have moved from these failures to the likely part of their
    own region; and the evaluations spent. No chain is dropped, so no region is."""
    copies = math.ceil(count / CHAINS)
    starts = np.resize(rng.permutation(failures), (copies, CHAINS, single.dimension))
    walker = MarkovChains(single.take(np.zeros(copies, int)), rng)
    states = walker.at(starts.transpose(0, 2, 1))
    for _ in range(_BURN_IN_WALKS):
        states = walker.walk(states, 0.0, adapt_each=True).last()
    return np.concatenate(states.u.transpose(0, 2, 1)), copies * STATES * (_BURN_IN_WALKS + 1)


def _block_size(dimension: int) -> int:
    return 32 if dimension <= 16 else 16


@functools.cache
def _noise_table() -> np.ndarray:
    """Shuffled normal scores. Reading from a random place is far cheaper than making new ones."""
    scores = ndtri((np.arange(_TABLE_SIZE) + 0.5) / _TABLE_SIZE)
    scores = fixed_generator().permutation(scores)
    return np.resize(scores / scores.std(), _TABLE_SIZE + CHAINS)


def _walk_sets(
    g: StandardLimitState,
    count: Array,
    start: States,
    max_value: Array,
    max_switch: Array,
    branches: Array,
    step: Array,
    offsets: Array,
    spread: Array,
    adapt_each: Array,
    noise: Array,
    of_factor: bool,
) -> tuple[States, Array]:
    def evaluate(g: StandardLimitState, u: Array, branch: Array) -> tuple[Array, Array]:
        value = g.safety_factor(g.prepare(u)) if of_factor else g(u)
        every = jnp.zeros(0) if of_factor else switches(g, u)
        switch = jnp.sign(branch) * jnp.concatenate([jnp.zeros(1), every])[jnp.abs(branch)]
        return jnp.where(jnp.isnan(value), -jnp.inf, value), jnp.nan_to_num(switch, nan=jnp.inf)

    evaluate_chains = jax.vmap(evaluate, (None, 1, None))

    def move(carry: tuple[States, Array], starts: Array) -> tuple[tuple[States, Array], States]:
        now, step = carry
        z = jax.vmap(jax.vmap(lambda i: lax.dynamic_slice_in_dim(noise, i, CHAINS)))(starts)
        keep = jnp.sqrt(1 - step**2)
        u = compute_once(lambda: keep[:, None] * now.u + (spread * step)[:, None] * z, count > 0)
        value, switch = compute_once(lambda: g.each(evaluate_chains, u, branches), count > 0)
        accept = (value <= max_value[:, None]) & (switch <= max_switch[:, None])
        now = States(
            jnp.where(accept[:, None], u, now.u),
            jnp.where(accept, value, now.value),
            jnp.where(accept, switch, now.switch),
        )
        rate = jnp.where(adapt_each, accept, accept.mean(axis=1, keepdims=True, dtype=float))
        step = jnp.minimum(step * jnp.exp(_ADAPTATION_GAIN * (rate - _TARGET_ACCEPTANCE)), 1.0)
        return (now, step), now

    (_, step), visited = lax.scan(move, (start, step), offsets.swapaxes(0, 1))
    flat = (jnp.moveaxis(field, 0, -2) for field in visited)
    return States(*(field.reshape(*field.shape[:-2], STATES) for field in flat)), step


_walk = runtime.compiled(_walk_sets, static=["of_factor"], serial=True)
