"""Design points beside the nearest: found in the first row, and followed through the others."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.points import to_u, to_x
from bayes_rel.reliability.form import design_point
from bayes_rel.reliability.form.design_point import DesignPoints
from bayes_rel.reliability.systems.ditlevsen import union_bounds

NEGLIGIBLE = 2.0  # a design point this much further out than the nearest one is dropped
_MOST_POINTS = 16
_APART = 0.5  # points closer than this are one
_GLANCE = 8  # evaluations, after which a scout goes on only if it is on to something new
_MOST_AXES = 24
_RADIUS = 4.0


class Found(NamedTuple):
    nearest: DesignPoints
    several: list[DesignPoints]  # every design point, if there is more than one
    evaluations: int


def all_design_points(batch: LimitStateBatch, starts: np.ndarray) -> Found:
    """The scouts share the rows' own call, so that a lone design point takes hardly any longer."""
    points, scouts = design_point.scouted(
        batch, starts, _RADIUS * directions(batch.dimension), _GLANCE
    )
    spent = int(points.evaluations.sum() + scouts.evaluations.sum())
    first = points.take(slice(1))
    reach = np.abs(first.beta[0]) + NEGLIGIBLE if first.converged[0] else np.inf
    new = ((scouts.u - first.u) ** 2).sum(axis=1) > _APART**2
    new = (new | ~first.converged) & (np.abs(scouts.beta) < reach)
    new &= scouts.converged | (scouts.evaluations > _GLANCE)
    if not new.any():
        return Found(points, [], spent)

    def search(starts: np.ndarray) -> DesignPoints:
        nonlocal spent
        ends = design_point.search(batch.take(np.zeros(len(starts), int)), starts)
        spent += int(ends.evaluations.sum())
        return ends

    ends = [first, search(scouts.u[new])]
    if len(known := _distinct(ends)) > 1:
        # Where there are two there are often more, and at a like distance.
        around = np.linalg.norm(known[0]) * design_point.scattered(batch.dimension, 32)
        known = _distinct([*ends, search(np.vstack([-known, around]))])
    if not len(known) or (first.converged[0] and np.array_equal(known, first.u)):
        return Found(points, [], spent)
    tolerances = np.where(np.arange(len(batch)), design_point.ROUGH, 10 * design_point.FINE)
    # g depends on x alone, so it is x that marks a point's part of the limit state in every row.
    marks = to_x(batch.take(np.zeros(len(known), int)), known)
    followed = []
    for u, x in zip(known, marks, strict=True):
        carried = np.tile(u, (len(batch), 1))
        if len(batch) > 1:
            moved = to_u(batch, np.tile(x, (len(batch), 1)))[1:]
            carried[1:] = np.where(np.isfinite(moved), moved, u)
        followed.append(design_point.search(batch, carried, tolerances))
    spent += sum(int(each.evaluations.sum()) for each in followed)
    return Found(design_point.nearest([points, *followed]), followed * (len(known) > 1), spent)


def union_beta(beta: np.ndarray, alpha: np.ndarray) -> np.ndarray:
    """β of all the tangent planes together, by Ditlevsen's upper bound on what lies beyond them.

    `beta` is (rows, points), NaN where a point was lost, and `alpha` is (rows, points, n). Where
    the origin fails, it is the safe region that lies beyond the planes.
    """
    lost = ~np.isfinite(beta)
    alpha = np.where(lost[..., None], 0, alpha)
    sign = np.where(np.where(lost, 0, beta).sum(axis=1) < 0, -1.0, 1.0)
    beyond = np.where(lost, np.inf, sign[:, None] * beta)
    return np.asarray(-sign * ndtri(union_bounds(beyond, alpha @ alpha.transpose(0, 2, 1))[1]))


@functools.cache
def directions(dimension: int) -> np.ndarray:
    """Unit vectors to scout along: near each axis, where there are few, and scattered ones."""
    if dimension == 1:
        return np.array([[1.0], [-1.0]])
    if dimension > _MOST_AXES:
        return design_point.scattered(dimension, 32)
    # A start right on an axis would end on the saddle of a symmetric limit state.
    axes = np.vstack([np.eye(dimension), -np.eye(dimension)])
    axes += 0.1 * design_point.scattered(dimension, len(axes))
    diagonal = np.full((1, dimension), dimension**-0.5)
    starts = np.vstack([axes, diagonal, -diagonal, design_point.scattered(dimension, 6)])
    return np.asarray(starts / np.linalg.norm(starts, axis=1, keepdims=True))


def distinct(u: np.ndarray, distance: np.ndarray) -> list[int]:
    """The positions of the points that matter, nearest first. A lost one has the distance NaN."""
    kept: list[int] = []
    # The first point wins ties, so that rounding never picks between twins.
    for i in np.argsort(distance + 1e-4 * (np.arange(len(u)) > 0), kind="stable").tolist():
        matters = distance[i] < distance[kept[0] if kept else i] + NEGLIGIBLE
        if matters and all(np.linalg.norm(u[i] - u[j]) > _APART for j in kept):
            kept.append(i)
    return kept[:_MOST_POINTS]


def _distinct(ends: list[DesignPoints]) -> np.ndarray:
    every = DesignPoints(*map(np.concatenate, zip(*ends, strict=True)))
    return np.asarray(
        every.u[distinct(every.u, np.where(every.converged, abs(every.beta), np.nan))]
    )
