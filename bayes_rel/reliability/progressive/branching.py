"""One branch of a cascade: the probability that a given member fails next in a given state.

A state is held as particles u whose cascades pass through it. Subset simulation (Au and Beck) moves
them to where the member fails next, so the probability is conditional on all that went before. The
state and the member are arguments of the compiled code.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.cascade import Cascade
from bayes_rel.problem.standard_limit_state import StandardLimitState
from bayes_rel.runtime import compiled

PARTICLES = 512
_KEPT = PARTICLES // 4  # at each level
_MOVES = 4  # Metropolis steps of every particle, at each level
_MAX_LEVELS = 80


class Branch(NamedTuple):
    probability: Array  # a ceiling, where the simulation stopped at its floor
    reached: Array
    u: Any  # (PARTICLES, dimension)
    evaluations: Array


class Traces(NamedTuple):
    """One entry for each point."""

    g: Any
    order: Any  # the members as they were removed, and then -1
    margins: Any  # of the intact structure


def cascade_of(g: StandardLimitState | LimitStateBatch) -> Cascade:
    cascade: Any = g.event.limit_states[0][1].capacity
    return cascade


def trace(one_set: LimitStateBatch, u: np.ndarray) -> Traces:
    """The cascade at each point of `u`, which is (points, dimension)."""
    return Traces(*(field[0] for field in one_set.map(_trace, 1, common=[u])))


def follow_branch(
    one_set: LimitStateBatch,
    u: np.ndarray,
    failed: np.ndarray,
    member: int,
    floor: float,
    seed: int,
) -> Branch:
    """A probability below `floor` is not worked out."""
    found = one_set.map(_branch, 1, common=[u, failed, member, floor, seed])
    return Branch(*(field[0] for field in found))


@compiled
def _trace(g: StandardLimitState, count: Array, u: Array) -> Any:
    cascade = cascade_of(g)

    def one(u: Array) -> Traces:
        values = g.event.values(g.one_set(0).inputs(u), jnp)
        first, _ = cascade.advance(values, cascade.intact(jnp), jnp)
        return Traces(*cascade.run(values, jnp), first.margins)

    return [field[None] for field in jax.vmap(one)(u)]


def _distance(g: StandardLimitState, failed: Array, member: Array, u: Array) -> Array:
    """0 where the member fails next; up to 1 where another goes first; above 1 where it holds.

    It is infinite where the cascade does not pass through the state.
    """
    cascade = cascade_of(g)
    values = g.event.values(g.inputs(u), jnp)

    def advance(_: Array, carried: Any) -> Any:
        return carried[1], *cascade.advance(values, carried[1], jnp)

    start = cascade.intact(jnp), cascade.intact(jnp), jnp.zeros((), int)
    here, after, chosen = lax.fori_loop(0, failed.sum().astype(int) + 1, advance, start)
    margin = after.margins[member]
    behind = after.turns[member] - after.turns[chosen]
    queued = jnp.where(chosen == member, 0, jnp.maximum(behind / (1 + behind), 1e-300))
    passes = (here.g <= 0) & (here.failed == failed).all() & ~here.collapsed & ~jnp.isnan(after.g)
    return jnp.where(passes, jnp.where(margin > 0, 1 + margin, queued), jnp.inf)


class _Level(NamedTuple):
    u: Array
    distance: Array
    limit: Array  # the particles are spread over the distances below this
    probability: Array
    stride: Array  # the size of a move, tuned towards an acceptance of 40%
    step: Array


@compiled
def _branch(
    g: StandardLimitState,
    count: Array,
    u: Array,
    failed: Array,
    member: Array,
    floor: Array,
    seed: Array,
) -> Any:
    distances = jax.vmap(lambda u: _distance(g.one_set(0), failed, member, u))
    key = jax.random.key(seed)

    def next_level(s: _Level) -> _Level:
        limit = jnp.maximum(jnp.sort(s.distance)[_KEPT], 1e-301)
        inside = s.distance < limit
        (kept,) = jnp.nonzero(inside, size=PARTICLES)
        picks = kept[jnp.arange(PARTICLES) % jnp.maximum(inside.sum(), 1)]
        probability = s.probability * inside.mean()
        return s._replace(
            u=s.u[picks], distance=s.distance[picks], limit=limit, probability=probability
        )

    def step(s: _Level) -> _Level:
        s = lax.cond(s.step % _MOVES == 1, next_level, lambda s: s, s)
        # The first step stays where it is, and only measures the distances.
        first = s.step == 0
        spread = jnp.where(first, 0, jnp.minimum(s.stride * (s.u.std(axis=0) + 0.01), 1))
        noise = jax.random.normal(jax.random.fold_in(key, s.step), s.u.shape, jnp.float32)
        # A Crank-Nicolson move keeps the normal density, so only the distance can reject it.
        trial = jnp.sqrt(1 - spread**2) * s.u + spread * noise
        reached = distances(trial)
        accept = first | (reached < s.limit)
        return s._replace(
            u=jnp.where(accept[:, None], trial, s.u),
            distance=jnp.where(accept, reached, s.distance),
            stride=s.stride * jnp.exp(jnp.where(first, 0, accept.mean(dtype=float) - 0.4)),
            step=s.step + 1,
        )

    def is_unfinished(s: _Level) -> Array:
        arrived = (s.limit < 1e-300) & (s.step % _MOVES == 1)
        return ~arrived & (s.probability > floor) & (s.step < _MOVES * _MAX_LEVELS)

    one = jnp.ones((), float)
    start = _Level(
        u,
        jnp.zeros(PARTICLES),
        limit=jnp.inf * one,
        probability=one,
        stride=0.6 * one,
        step=jnp.zeros((), int),
    )
    s = lax.while_loop(is_unfinished, step, start)
    reached = (s.limit < 1e-300) & (s.probability > 0)
    found = Branch(s.probability, reached, s.u, s.step * PARTICLES * (failed.sum() + 1))
    return [field[None] for field in found]
