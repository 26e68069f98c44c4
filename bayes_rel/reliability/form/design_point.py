"""The design point: the point of g(u) = 0 nearest the origin, by one local search for each set.

The search is HL-RF (Rackwitz and Fiessler, "Structural reliability under combined random load
sequences") with two changes. The step along the limit state has a length estimated from the last
one (Barzilai and Borwein, "Two-point step size gradient methods"), which copes with strong
curvature; and a line search on an augmented Lagrangian backs away from steps that overshoot or land
where g is NaN. Every test is on g / |∇g|, so the units of g do not matter.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from numpy.typing import ArrayLike

from bayes_rel.distributions.namespace import REACH
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.standard_limit_state import StandardLimitState
from bayes_rel.random_streams import fixed_generator
from bayes_rel.reliability.evaluation.fusion import compute_once, stack_first
from bayes_rel.reliability.evaluation.gradients import needs_forward_mode
from bayes_rel.runtime import compiled

ROUGH_TOLERANCE = 5e-4  # in u, for the draws
FINE_TOLERANCE = 1e-6  # for the nominal parameters
MAX_EVALUATIONS = 200
_BLOCK = 4096  # parameter sets in one call
_TILE = 1024  # parameter sets that are searched in step
_PENALTY = 10.0  # of the augmented Lagrangian
_MAX_UNROLLED = 8  # sums over this few variables are written out, which lets them fuse
_MAX_FUSED = 24  # variables, for g and its gradient to be compiled as one


class DesignPoints(NamedTuple):
    """`u` and `alpha` are (n_sets, n_variables), and the rest (n_sets,)."""

    u: Any
    alpha: Any  # the unit vector towards failure
    beta: Any  # negative where the origin already fails
    converged: Any
    out_of_reach: Any  # the search ran far into the tail, and g never changed sign
    evaluations: Any  # a value with its gradient counts as one

    def take(self, sets: np.ndarray | slice | int) -> "DesignPoints":
        return DesignPoints(*(field[sets] for field in self))


def search(
    batch: LimitStateBatch,
    starts: np.ndarray,
    tolerance: ArrayLike = ROUGH_TOLERANCE,
    most: ArrayLike = MAX_EVALUATIONS,
) -> DesignPoints:
    """`most` limits its steps. The error in β is of the order of the tolerance squared."""
    starts = np.broadcast_to(starts, (len(batch), batch.dimension))
    limits = np.empty((len(batch), 2))
    limits[:, 0], limits[:, 1] = tolerance, most
    return batch.map(_search, _BLOCK, [starts, limits])


@functools.cache
def fixed_directions(dimension: int, count: int = 12) -> np.ndarray:
    """Unit vectors in opposite pairs, the same every time: FORM does not depend on the seed."""
    half = fixed_generator().standard_normal((count // 2, dimension))
    half /= np.linalg.norm(half, axis=1, keepdims=True)
    return np.vstack([half, -half])


class _SearchState(NamedTuple):
    """Vectors are (n_variables, n_sets), so that arithmetic runs along the sets."""

    u: Array
    normal: Array  # ∇g / |∇g|
    gap: Array  # g / |∇g|: the distance to the linearized limit state
    slope: Array  # |∇g|
    stride: Array  # how much of the tangential residual the next step removes
    share: Array  # of the full step; the line search shortens it
    converged: Array
    active: Array
    signs: Array  # bits: 1 once g was positive, and 2 once it was not
    evaluations: Array


def _values(g: StandardLimitState, u: Sequence[Array]) -> Array:
    return g.each(StandardLimitState.__call__, list(u))


def _value_and_gradient(g: StandardLimitState, u: Array, true: Array) -> tuple[Array, Array]:
    if not needs_forward_mode(g):
        forward = functools.partial(jax.vjp, lambda u: _values(g, u), list(u))
        # Left to fuse, each entry of the gradient would compile its own copy of g.
        is_fused = g.dimension <= _MAX_FUSED
        value, pull = forward() if is_fused else compute_once(lambda: forward(), true)
        return value, jnp.stack(pull(jnp.ones_like(value))[0])

    def along(axis: Array) -> tuple[Array, Array]:
        tangent = [jnp.full(u.shape[1], entry) for entry in axis]
        return jax.jvp(lambda u: _values(g, u), (list(u),), (tangent,))

    return jax.vmap(along, out_axes=(None, 0))(jnp.eye(len(u)))


def _dot(a: Array, b: Array) -> Array:
    return sum(a * b, jnp.zeros(())) if len(a) <= _MAX_UNROLLED else (a * b).sum(axis=0)


def _tangential(v: Array, normal: Array) -> Array:
    return v - _dot(v, normal) * normal


class _TrialStep(NamedTuple):
    u: Array
    share: Array  # of the full step
    length: Array
    promised: Array  # the fall in merit, if g were linear


class _Linearization(NamedTuple):
    value: Array
    normal: Array
    slope: Array


def _propose(s: _SearchState) -> _TrialStep:
    residual = _tangential(s.u, s.normal)
    along = _dot(residual, residual)
    full = jnp.sqrt(s.gap**2 + s.stride**2 * along)
    share = jnp.minimum(s.share, jnp.maximum(jnp.sqrt(_dot(s.u, s.u)), 6.0) / full)
    # Before the first evaluation the state holds only the start, which is then the trial.
    share = jnp.where(s.evaluations == 0, 0, share)
    u = s.u - share * (s.gap * s.normal + s.stride * residual)
    length = share * full
    promised = share * (s.stride * along + (1 + _PENALTY) * s.gap**2)
    return _TrialStep(u, share, length, promised)


def _linearize(g: StandardLimitState, u: Array, true: Array) -> _Linearization:
    value, gradient = _value_and_gradient(g, u, true)
    size = _dot(jnp.sign(gradient), gradient)
    scaled = gradient * (1 / size)  # so that its squares neither overflow nor underflow
    length = jnp.sqrt(_dot(scaled, scaled))
    return _Linearization(value, scaled * (1 / length), size * length)


def _assess(
    s: _SearchState, trial: _TrialStep, plane: _Linearization
) -> tuple[Array, Array, Array, Array]:
    """Whether to accept the trial; and there, the gap, the squared residual and the stride."""
    multiplier = s.gap - _dot(s.u, s.normal)
    reached = jnp.clip(plane.value / s.slope, -1e9, 1e9)
    gain = _dot(s.u - trial.u, s.u + trial.u) / 2
    gain += (s.gap - reached) * (multiplier + _PENALTY * (s.gap + reached) / 2)
    usable = jnp.isfinite(plane.value) & jnp.isfinite(plane.slope) & (plane.slope > 0)
    # On a g that flattens like an exponential, the merit would allow only very short steps.
    mostly_towards = 2 * (trial.share * s.gap) ** 2 > trial.length**2
    closes_in = mostly_towards & (reached / s.gap > 0) & (reached / s.gap < 0.6)
    improves = closes_in | (gain >= 0.01 * trial.promised - 1e-11)
    accept = s.active & usable & ((s.evaluations == 0) | improves)

    left = _tangential(trial.u, plane.normal)
    moved = _tangential(trial.u - s.u, plane.normal)
    secant = _dot(moved, moved) / _dot(moved, left - _tangential(s.u, s.normal))
    informative = (secant > 0) & (_dot(moved, moved) > 0.1 * trial.length**2)
    stride = jnp.where(informative, jnp.clip(secant, 1e-6, 20), s.stride)
    return accept, jnp.clip(plane.value / plane.slope, -1e9, 1e9), _dot(left, left), stride


def _step(g: StandardLimitState, s: _SearchState, tolerance: Array, most: Array) -> _SearchState:
    """One evaluation of g for every set: the trial point is accepted, or the step shortened."""
    # A tolerance is always positive, which gives `compute_once` the traced truth that it needs.
    trial = compute_once(lambda: _propose(s), tolerance[0] > 0)
    plane = _linearize(g, trial.u, tolerance[0] > 0)
    accept, gap, residual, stride = compute_once(lambda: _assess(s, trial, plane), tolerance[0] > 0)
    converged = accept & (jnp.abs(gap) < tolerance) & (residual < tolerance**2)
    stuck = ~accept & ~(trial.length > 1e-10)
    return _SearchState(
        u=jnp.where(accept, trial.u, s.u),
        normal=jnp.where(accept, plane.normal, s.normal),
        gap=jnp.where(accept, gap, s.gap),
        slope=jnp.where(accept, plane.slope, s.slope),
        stride=jnp.where(accept, stride, s.stride),
        share=jnp.where(accept, 1.0, trial.share * 0.4),
        converged=s.converged | converged,
        active=s.active & ~converged & ~stuck & (s.evaluations + 1 < most),
        signs=s.signs | (s.active * ((plane.value > 0) + 2 * (plane.value <= 0))),
        evaluations=s.evaluations + s.active,
    )


@compiled
def _search(g: StandardLimitState, count: Array, starts: Array, limits: Array) -> DesignPoints:
    def tile(index: Array) -> DesignPoints:
        own, u, allowed = jax.tree.map(
            lambda leaf: lax.dynamic_slice_in_dim(leaf, index * _TILE, _TILE),
            (g.own, starts, limits),
        )
        return _search_tile(replace(g, own=own), count - index * _TILE, u.T, *allowed.T)

    tiles = stack_first(tile, (count + _TILE - 1) // _TILE, _BLOCK // _TILE)
    return DesignPoints(*(field.reshape(_BLOCK, *field.shape[2:]) for field in tiles))


def _search_tile(
    g: StandardLimitState, count: Array, u: Array, tolerance: Array, most: Array
) -> DesignPoints:
    ones, zeros = jnp.ones(_TILE), jnp.zeros(_TILE, int)
    start = _SearchState(
        u=u,
        normal=0 * u,
        gap=0 * ones,
        slope=ones,
        stride=ones,
        share=ones,
        converged=jnp.zeros(_TILE, bool),
        active=jnp.arange(_TILE) < count,
        signs=zeros,
        evaluations=zeros,
    )
    s = lax.while_loop(lambda s: s.active.any(), lambda s: _step(g, s, tolerance, most), start)
    beta = s.gap - _dot(s.u, s.normal)

    # A stationary point is no design point if g only touches 0 there, or if it faces away
    # from the origin.
    checks = jnp.stack([0 * u, s.u - 30 * tolerance * s.normal])
    origin, beyond = jax.vmap(lambda points: _values(g, points))(checks)
    crosses = ~(beyond > 0)
    faces_origin = ~(jnp.sign(origin) * beta < -10 * tolerance)
    far = (beta > REACH) & (_dot(s.u, s.u) > 25) & (origin > 0)
    return DesignPoints(
        u=(s.u - s.converged * s.gap * s.normal).T,
        alpha=-s.normal.T,
        beta=beta,
        converged=s.converged & crosses & faces_origin,
        out_of_reach=~s.converged & far & (s.signs == 1),
        evaluations=s.evaluations + len(checks),
    )
