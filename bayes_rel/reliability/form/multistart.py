"""Every design point that matters, by local searches from many starts.

Short searches, called probes, look for further design points at the nominal parameters. What they
find is followed through the draws. A set whose search fails is tried from other starts, and then by
SQP.
"""

import functools
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bayes_rel.ensemble import NOMINAL
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.points import to_u, to_x
from bayes_rel.reliability.form.design_point import (
    FINE_TOLERANCE,
    MAX_EVALUATIONS,
    ROUGH_TOLERANCE,
    DesignPoints,
    fixed_directions,
    search,
)
from bayes_rel.reliability.form.sqp import search_by_sqp
from bayes_rel.reliability.systems.ditlevsen import union_bounds

_MAX_EXCESS_BETA = 2.0  # a design point this much further out than the nearest one is dropped
_MAX_POINTS = 16
_MIN_SEPARATION = 0.5  # points closer than this are one
_PROBE_EVALUATIONS = 8  # after which a probe goes on only if it is heading somewhere new
_PROBE_RADIUS = 4.0
_MAX_PROBED_AXES = 24
_TIE_MARGIN = 1e-6  # by which a later search must win, so that rounding never decides a tie


class AllDesignPoints(NamedTuple):
    nearest: DesignPoints
    several: list[DesignPoints]  # every design point, if there is more than one
    evaluations: int


def all_design_points(batch: LimitStateBatch, starts: np.ndarray) -> AllDesignPoints:
    """`starts` has a point for each parameter set, or one for all."""
    points, probes = _search_with_probes(batch, starts)
    spent = int(points.evaluations.sum() + probes.evaluations.sum())
    nominal = points.take(slice(NOMINAL, NOMINAL + 1))
    is_found = points.converged[NOMINAL]
    new = probes.converged | (probes.evaluations > _PROBE_EVALUATIONS)
    new &= np.abs(probes.beta) < (np.abs(nominal.beta) + _MAX_EXCESS_BETA if is_found else np.inf)
    if is_found:
        new &= ((probes.u - nominal.u) ** 2).sum(axis=1) > _MIN_SEPARATION**2
    if not new.any():
        return AllDesignPoints(points, [], spent)

    ends = [search(batch.take(np.full(new.sum(), NOMINAL)), probes.u[new])]
    known = _distinct_points([nominal, *ends])
    if len(known) > 1:
        # Where there are two there are often more, and at a like distance.
        radius = np.linalg.norm(known[0])
        around = np.vstack([-known, radius * fixed_directions(batch.dimension, 32)])
        ends.append(search(batch.take(np.full(len(around), NOMINAL)), around))
        known = _distinct_points([nominal, *ends])
    spent += sum(int(each.evaluations.sum()) for each in ends)
    if not len(known) or (is_found and np.array_equal(known, nominal.u)):
        return AllDesignPoints(points, [], spent)
    followed = _follow_through_draws(batch, known)
    spent += sum(int(each.evaluations.sum()) for each in followed)
    return AllDesignPoints(_nearest([points, *followed]), followed if len(known) > 1 else [], spent)


def union_beta(beta: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """β of all the tangent planes together, by Ditlevsen's upper bound on what lies beyond them.

    `beta` is (n_sets, n_points), NaN where a point was lost, and `alpha` has a further axis for the
    variables. Where the origin fails, it is the safe region that lies beyond the planes.
    """
    lost = ~np.isfinite(beta)
    alpha = np.where(lost[..., None], 0, alpha)
    sign = np.where(np.where(lost, 0, beta).sum(axis=1) < 0, -1.0, 1.0)
    beyond = np.where(lost, np.inf, sign[:, None] * beta)
    return -sign * ndtri(union_bounds(beyond, alpha @ alpha.transpose(0, 2, 1))[1])


@functools.cache
def directions(dimension: int) -> np.ndarray:
    """Unit vectors to probe along: near each axis, where there are few, and scattered ones."""
    if dimension == 1:
        return np.array([[1.0], [-1.0]])
    if dimension > _MAX_PROBED_AXES:
        return fixed_directions(dimension, 32)
    # A start right on an axis would end on the saddle of a symmetric limit state.
    axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
    axes += 0.1 * fixed_directions(dimension, len(axes))
    diagonal = np.full((1, dimension), dimension**-0.5)
    starts = np.vstack([axes, diagonal, -diagonal, fixed_directions(dimension, 6)])
    return starts / np.linalg.norm(starts, axis=1, keepdims=True)


def distinct(u: np.ndarray, distance: np.ndarray) -> list[int]:
    """The indices of the points that matter, nearest first. A lost one has the distance NaN."""
    kept: list[int] = []
    # The first point wins ties, so that rounding never decides one.
    for i in np.argsort(distance + 1e-4 * (np.arange(len(u)) > 0), kind="stable").tolist():
        matters = distance[i] < distance[kept[0] if kept else i] + _MAX_EXCESS_BETA
        if matters and all(np.linalg.norm(u[i] - u[j]) > _MIN_SEPARATION for j in kept):
            kept.append(i)
    return kept[:_MAX_POINTS]


def _distinct_points(ends: list[DesignPoints]) -> np.ndarray:
    every = DesignPoints(*map(np.concatenate, zip(*ends, strict=True)))
    return every.u[distinct(every.u, np.where(every.converged, abs(every.beta), np.nan))]


def _search_with_probes(
    batch: LimitStateBatch, starts: np.ndarray
) -> tuple[DesignPoints, DesignPoints]:
    """The sets' design points and the probes' ends. One call does both, so probes cost little."""
    probe_starts = _PROBE_RADIUS * directions(batch.dimension)
    n = len(probe_starts)
    # After the n probes the nominal set is solved twice, since from the origin alone a symmetric
    # problem can end on a saddle. The draws come last.
    positions = np.maximum(np.arange(-n - 1, len(batch)), NOMINAL)
    u = np.empty((len(positions), batch.dimension))
    u[:n], u[n], u[n + 1 :] = probe_starts, 0.1 * fixed_directions(batch.dimension)[0], starts
    tolerances, budgets = np.full(len(u), ROUGH_TOLERANCE), np.full(len(u), MAX_EVALUATIONS)
    tolerances[n : n + 2] = FINE_TOLERANCE
    budgets[:n] = _PROBE_EVALUATIONS
    found = search(batch.take(positions), u, tolerances, budgets)
    nudged, points = found.take(n), found.take(slice(n + 1, None))
    spent = np.array(points.evaluations)
    spent[NOMINAL] += nudged.evaluations
    return _retry(batch, points._replace(evaluations=spent), nudged), found.take(slice(n))


def _follow_through_draws(batch: LimitStateBatch, known: np.ndarray) -> list[DesignPoints]:
    """For each of the nominal design points, its counterpart in every set."""
    tolerances = np.full(len(batch), ROUGH_TOLERANCE)
    tolerances[NOMINAL] = 10 * FINE_TOLERANCE
    followed = []
    # g depends on x alone, so it is x that marks a point's part of the limit state in every set.
    for u, x in zip(known, to_x(batch.take(np.full(len(known), NOMINAL)), known), strict=True):
        starts = to_u(batch, np.tile(x, (len(batch), 1))) if len(batch) > 1 else u[None]
        starts = np.where(np.isfinite(starts), starts, u)
        starts[NOMINAL] = u
        followed.append(search(batch, starts, tolerances))
    return followed


def _nearest(candidates: list[DesignPoints]) -> DesignPoints:
    """For each set, the nearest of the design points that several searches found."""
    best = np.argmin([_rank(each) + _TIE_MARGIN * i for i, each in enumerate(candidates)], axis=0)
    sets = np.arange(len(best))
    return DesignPoints(*(np.stack(field)[best, sets] for field in zip(*candidates, strict=True)))


def _retry(batch: LimitStateBatch, points: DesignPoints, nudged: DesignPoints) -> DesignPoints:
    """Further starts, and then SQP, for the sets where the first search will not do."""
    suspect = np.flatnonzero(~points.converged)
    scattered = 2 * fixed_directions(batch.dimension)
    if not points.converged[NOMINAL] or _rank(nudged) < abs(points.beta[NOMINAL]) - 1e-4:
        nominal, starts = np.array([NOMINAL]), np.vstack([nudged.u, scattered])
        points = _restart(batch, points, nominal, starts, 10 * FINE_TOLERANCE)
        points = _retry_by_sqp(batch, points, nominal)
        # What misled the nominal search may have misled every draw.
        suspect = np.delete(np.arange(len(batch)), NOMINAL)
    if points.converged[NOMINAL] and len(suspect):
        points = _restart(batch, points, suspect, points.u[[NOMINAL]], ROUGH_TOLERANCE)
        lost = np.flatnonzero(~points.converged)
        points = _restart(batch, points, lost, scattered, ROUGH_TOLERANCE)
        points = _retry_by_sqp(batch, points, suspect)
    return points


def _restart(
    batch: LimitStateBatch,
    points: DesignPoints,
    sets: np.ndarray,
    starts: np.ndarray,
    tolerance: float,
) -> DesignPoints:
    """Search some sets from each of the starts, and keep the nearest design point of each."""
    if not len(sets):
        return points
    found = search(batch.take(sets.repeat(len(starts))), np.tile(starts, (len(sets), 1)), tolerance)
    best = _nearest([found.take(slice(i, None, len(starts))) for i in range(len(starts))])
    return _keep_nearer(points, sets, best, found.evaluations.reshape(len(sets), -1).sum(axis=1))


def _retry_by_sqp(batch: LimitStateBatch, points: DesignPoints, sets: np.ndarray) -> DesignPoints:
    sets = sets[~(points.converged | points.out_of_reach)[sets]]
    if not len(sets):
        return points
    ends, spent = search_by_sqp(batch.take(sets), points.u[sets])
    # The usual search has the last word, so that every design point passes the same tests.
    found = search(batch.take(sets), ends, most=5)
    return _keep_nearer(points, sets, found, spent + found.evaluations)


def _keep_nearer(
    points: DesignPoints, sets: np.ndarray, found: DesignPoints, spent: np.ndarray
) -> DesignPoints:
    is_nearer = _rank(found) < _rank(points)[sets]
    merged = DesignPoints(*map(np.array, points))
    for field, new in zip(merged, found, strict=True):
        field[sets[is_nearer]] = new[is_nearer]
    merged.evaluations[sets] = points.evaluations[sets] + spent
    return merged


def _rank(points: DesignPoints) -> np.ndarray:
    """The distance from the origin. Searches that found no point rank last."""
    lost = np.where(points.out_of_reach, 1e8, 1e9)
    return np.where(points.converged, np.abs(points.beta), lost)
