"""The first-order reliability method: the point of g(u) = 0 nearest the origin.

The search is HL-RF with two changes. The step along the limit state has a length estimated from
the last one (Barzilai and Borwein), which copes with strong curvature; and a line search on an
augmented Lagrangian backs away from steps that overshoot or land where g is NaN. Every test is on
g / |∇g|, so the units of g do not matter. Where this fails from every start, SQP takes over.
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

from bayes_rel.distributions.tails import REACH
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.standard_limit_state import StandardLimitState
from bayes_rel.reliability.evaluation.fusion import filled, once
from bayes_rel.reliability.evaluation.gradients import needs_forward_mode
from bayes_rel.reliability.form.sqp import nearest_points
from bayes_rel.runtime import compiled

_BLOCK, _TILE = 4096, 1024  # rows in one call, and rows that are searched in step
_MOST_EVALUATIONS = 200
_PENALTY = 10.0
_UNROLLED = 8  # sums over this few variables are written out, which lets them fuse
_MOST_FUSED = 24  # variables, for g and its gradient to be compiled as one
ROUGH, FINE = 5e-4, 1e-6  # tolerances, for the draws and for the first row
_RESTARTS = 12


class DesignPoints(NamedTuple):
    """Arrays with one entry for each row."""

    u: Any
    alpha: Any  # the unit vector towards failure
    beta: Any  # negative where the origin already fails
    converged: Any
    out_of_reach: Any  # the search ran far into the tail, and g never changed sign
    evaluations: Any  # a value with its gradient counts as one

    def take(self, rows: np.ndarray | slice) -> "DesignPoints":
        return DesignPoints(*(field[rows] for field in self))


def search(
    batch: LimitStateBatch,
    starts: np.ndarray,
    tolerance: ArrayLike = ROUGH,
    most: ArrayLike = _MOST_EVALUATIONS,
) -> DesignPoints:
    """One search in each row. The error in β is of the order of the tolerance squared."""
    starts = np.broadcast_to(starts, (len(batch), batch.dimension))
    limits = np.empty((len(batch), 2))
    limits[:, 0], limits[:, 1] = tolerance, most
    points: DesignPoints = batch.map(_search, _BLOCK, [starts, limits])
    return points


def design_points(batch: LimitStateBatch) -> DesignPoints:
    """Every row from the origin, and from further starts where that will not do."""
    return scouted(batch, np.zeros(batch.dimension), np.zeros((0, batch.dimension)), 0)[0]


def scouted(
    batch: LimitStateBatch, starts: np.ndarray, scouts: np.ndarray, most: int
) -> tuple[DesignPoints, DesignPoints]:
    """Every row from its start; and where `most` evaluations take the first row from each scout."""
    # The first row is solved twice: from the origin alone, a symmetric problem can end on a saddle.
    extra = len(scouts) + 1
    every = np.empty((extra + len(batch), batch.dimension))
    every[: extra - 1], every[extra - 1] = scouts, 0.1 * scattered(batch.dimension)[0]
    every[extra:] = starts
    tolerances, budgets = np.full(len(every), ROUGH), np.full(len(every), _MOST_EVALUATIONS)
    tolerances[extra - 1 : extra + 1], budgets[: extra - 1] = FINE, most
    rows = np.maximum(np.arange(-extra, len(batch)), 0)
    found = search(batch.take(rows), every, tolerances, budgets)
    points, aside = found.take(slice(extra, None)), found.take(slice(extra - 1, extra))
    spent = np.array(points.evaluations)
    spent[0] += aside.evaluations[0]
    return _mended(batch, points._replace(evaluations=spent), aside), found.take(slice(extra - 1))


def nearest(candidates: Sequence[DesignPoints]) -> DesignPoints:
    """In each row, the nearest of the design points that several searches found."""
    # A later one wins only by a clear margin, so that rounding never picks between twins.
    best = np.argmin([_rank(each) + 1e-6 * i for i, each in enumerate(candidates)], axis=0)
    rows = np.arange(len(best))
    return DesignPoints(*(np.stack(field)[best, rows] for field in zip(*candidates, strict=True)))


def _mended(batch: LimitStateBatch, points: DesignPoints, aside: DesignPoints) -> DesignPoints:
    """Further starts, and then SQP, for the rows where the first search will not do."""
    if not points.converged[0] or _rank(aside)[0] < _rank(points)[0] - 1e-4:
        starts = np.vstack([aside.u, 2 * scattered(batch.dimension)])
        points = _searched_again(batch, points, np.zeros(1, int), starts, 10 * FINE)
        points = _by_sqp(batch, points, np.zeros(1, int))
        doubtful = np.arange(1, len(batch))
    else:
        doubtful = np.flatnonzero(~points.converged)
    if points.converged[0] and len(doubtful):
        points = _searched_again(batch, points, doubtful, points.u[:1], ROUGH)
        starts = 2 * scattered(batch.dimension)
        points = _searched_again(batch, points, np.flatnonzero(~points.converged), starts, ROUGH)
        points = _by_sqp(batch, points, doubtful)
    return points


def _by_sqp(batch: LimitStateBatch, points: DesignPoints, rows: np.ndarray) -> DesignPoints:
    rows = rows[~(points.converged | points.out_of_reach)[rows]]
    if not len(rows):
        return points
    ends, spent = nearest_points(batch.take(rows), points.u[rows])
    # The usual search has the last word, so that every design point passes the same tests.
    found = search(batch.take(rows), ends, ROUGH, 5)
    return _improved(points, rows, found, spent + found.evaluations)


def _searched_again(
    batch: LimitStateBatch,
    points: DesignPoints,
    rows: np.ndarray,
    starts: np.ndarray,
    tolerance: float,
) -> DesignPoints:
    """Search some rows from each of the starts, and keep the nearest design point of each."""
    if not len(rows):
        return points
    found = search(batch.take(rows.repeat(len(starts))), np.tile(starts, (len(rows), 1)), tolerance)
    # A later start wins only by a clear margin, so that rounding never picks between twins.
    ranks = _rank(found).reshape(len(rows), -1) + 1e-6 * np.arange(len(starts))
    best = found.take(np.arange(len(rows)) * len(starts) + ranks.argmin(axis=1))
    return _improved(points, rows, best, found.evaluations.reshape(len(rows), -1).sum(axis=1))


def _improved(
    points: DesignPoints, rows: np.ndarray, found: DesignPoints, spent: np.ndarray
) -> DesignPoints:
    better = _rank(found) < _rank(points)[rows]
    fields = DesignPoints(*map(np.array, points))
    for field, new in zip(fields[:-1], found, strict=False):
        field[rows[better]] = new[better]
    fields.evaluations[rows] += spent
    return fields


def _rank(points: DesignPoints) -> np.ndarray:
    lost = np.where(points.out_of_reach, 1e8, 1e9)
    return np.where(points.converged, np.abs(points.beta), lost)


@functools.cache
def scattered(dimension: int, count: int = _RESTARTS) -> np.ndarray:
    """Unit vectors in opposite pairs, the same every time: FORM does not depend on the seed."""
    half = np.random.default_rng(0).standard_normal((count // 2, dimension))
    half /= np.linalg.norm(half, axis=1, keepdims=True)
    return np.vstack([half, -half])


class _State(NamedTuple):
    """Vectors are (dimension, rows), so that arithmetic runs along the rows."""

    u: Array
    normal: Array  # ∇g / |∇g|
    gap: Array  # g / |∇g|: the distance to the linearized limit state
    slope: Array  # |∇g|
    stride: Array  # how much of the tangential residual the next step removes
    share: Array  # of the full step; the line search shortens it
    converged: Array
    active: Array
    signs: Array  # 1 once g was positive, 2 once it was not, 3 after both
    evaluations: Array


def _values(g: StandardLimitState, u: Sequence[Array]) -> Array:
    values: Array = g.each(StandardLimitState.__call__, list(u))
    return values


def _linearize(g: StandardLimitState, u: Array, true: Array) -> tuple[Array, Array]:
    if not needs_forward_mode(g):
        forward = functools.partial(jax.vjp, lambda u: _values(g, u), list(u))
        # Left to fuse, each entry of the gradient would compile its own copy of g.
        value, pull = once(lambda: forward(), true) if g.dimension > _MOST_FUSED else forward()
        return value, jnp.stack(pull(jnp.ones_like(value))[0])

    def along(axis: Array) -> tuple[Array, Array]:
        tangent = [jnp.full(u.shape[1], entry) for entry in axis]
        return jax.jvp(lambda u: _values(g, u), (list(u),), (tangent,))

    return jax.vmap(along, out_axes=(None, 0))(jnp.eye(len(u)))


def _dot(a: Array, b: Array) -> Array:
    return sum(a * b, jnp.zeros(())) if len(a) <= _UNROLLED else (a * b).sum(axis=0)


def _tangential(v: Array, normal: Array) -> Array:
    return v - _dot(v, normal) * normal


class _Trial(NamedTuple):
    u: Array
    share: Array  # of the full step
    length: Array
    promised: Array  # the fall in merit, if g were linear


class _Plane(NamedTuple):
    """g linearized at a trial point."""

    value: Array
    normal: Array
    slope: Array


def _propose(s: _State) -> _Trial:
    residual = _tangential(s.u, s.normal)
    along = _dot(residual, residual)
    full = jnp.sqrt(s.gap**2 + s.stride**2 * along)
    share = jnp.minimum(s.share, jnp.maximum(jnp.sqrt(_dot(s.u, s.u)), 6.0) / full)
    # Before the first evaluation the state holds only the start, which is then the trial.
    share = jnp.where(s.evaluations == 0, 0, share)
    u = s.u - share * (s.gap * s.normal + s.stride * residual)
    return _Trial(u, share, share * full, share * (s.stride * along + (1 + _PENALTY) * s.gap**2))


def _plane(g: StandardLimitState, u: Array, true: Array) -> _Plane:
    value, gradient = _linearize(g, u, true)
    size = _dot(jnp.sign(gradient), gradient)
    scaled = gradient * (1 / size)  # so that its squares neither overflow nor underflow
    length = jnp.sqrt(_dot(scaled, scaled))
    return _Plane(value, scaled * (1 / length), size * length)


def _judge(s: _State, trial: _Trial, plane: _Plane) -> tuple[Array, Array, Array, Array]:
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
    telling = (secant > 0) & (_dot(moved, moved) > 0.1 * trial.length**2)
    stride = jnp.where(telling, jnp.clip(secant, 1e-6, 20), s.stride)
    return accept, jnp.clip(plane.value / plane.slope, -1e9, 1e9), _dot(left, left), stride


def _step(g: StandardLimitState, s: _State, tolerance: Array, most: Array) -> _State:
    """One evaluation of g in every row: the trial point is accepted, or the step shortened."""
    trial = once(lambda: _propose(s), tolerance[0] > 0)
    plane = _plane(g, trial.u, tolerance[0] > 0)
    accept, gap, residual, stride = once(lambda: _judge(s, trial, plane), tolerance[0] > 0)
    converged = accept & (jnp.abs(gap) < tolerance) & (residual < tolerance**2)
    stuck = ~accept & ~(trial.length > 1e-10)
    return _State(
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

    tiles = filled(tile, (count + _TILE - 1) // _TILE, _BLOCK // _TILE)
    return DesignPoints(*(field.reshape(_BLOCK, *field.shape[2:]) for field in tiles))


def _search_tile(
    g: StandardLimitState, count: Array, u: Array, tolerance: Array, most: Array
) -> DesignPoints:
    ones, no, none = jnp.ones(_TILE), jnp.zeros(_TILE, bool), jnp.zeros(_TILE, int)
    start = _State(u, 0 * u, 0 * ones, ones, ones, ones, no, jnp.arange(_TILE) < count, none, none)
    s = lax.while_loop(lambda s: s.active.any(), lambda s: _step(g, s, tolerance, most), start)
    beta = s.gap - _dot(s.u, s.normal)

    # A stationary point is no design point if g only touches 0 there, or if it faces away
    # from the origin.
    probes = jnp.stack([0 * u, s.u - 30 * tolerance * s.normal])
    origin, beyond = jax.vmap(lambda points: _values(g, points))(probes)
    crosses = ~(beyond > 0)
    faces_origin = ~(jnp.sign(origin) * beta < -10 * tolerance)
    far = (beta > REACH) & (_dot(s.u, s.u) > 25) & (origin > 0)
    return DesignPoints(
        u=(s.u - s.converged * s.gap * s.normal).T,
        alpha=-s.normal.T,
        beta=beta,
        converged=s.converged & crosses & faces_origin,
        out_of_reach=~s.converged & far & (s.signs == 1),
        evaluations=s.evaluations + len(probes),
    )
