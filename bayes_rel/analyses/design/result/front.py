"""The Pareto front of two objectives, and its knee."""

from typing import NamedTuple

import numpy as np

from bayes_rel.analyses.design.program.program import Goal, Program
from bayes_rel.analyses.design.search.optimum import Optimum, confirmed, for_goal, searched
from bayes_rel.progress import working_on

_SAME = 2e-3  # of the front's extent


class Point(NamedTuple):
    optimum: Optimum
    goal: Goal  # that leads to it


class Front(NamedTuple):
    points: list[Point]  # from the best first objective to the best second
    knee: int
    lost: int  # points that were sought and not confirmed


def pareto_front(program: Program) -> Front:
    """Where an end of it cannot be found, that attempt is the only point."""
    design, ends = program.design, list[Point]()
    for axis in np.eye(2):
        start = ends[0].optimum.variables if ends else program.coordinates.values(program.z)
        with working_on(f"end {len(ends) + 1} of the front"):
            found = confirmed(for_goal(program, goal := Goal(axis[None]), start))
        if not (found.feasible and found.converged):
            return Front([Point(found, goal)], 0, design.points - 1)
        ends.append(Point(found, goal))
    ends = [_untied(program, ends, i) for i in (0, 1)]
    best, extent = _corner(program, ends)
    if not (extent > 1e-5 * np.abs(best)).all():
        return Front([ends[int(extent[1] > 1e-5 * abs(best[1]))]], 0, 0)

    points, lost = [ends[0]], 0
    for i, share in enumerate(np.linspace(0, 1, design.points)[1:-1], 2):
        goal = _goal(design.front, share, best, extent)
        with working_on(f"point {i} of {design.points}"):
            found = confirmed(for_goal(program, goal, points[-1].optimum.variables), widely=False)
        if found.feasible and found.converged:
            points.append(Point(found, goal))
        else:
            lost += 1
    points.append(ends[1])
    scaled = np.array([(_signed(program, point.optimum) - best) / extent for point in points])
    kept = _undominated(scaled)
    return Front([points[i] for i in kept], _knee(scaled[kept]), lost)


def _goal(how: str, share: float, best: np.ndarray, extent: np.ndarray) -> Goal:
    """`share` runs from 0 at the first end to 1 at the second."""
    if how == "weighted":
        return Goal(np.array([[1 - share, share]]) / extent)
    if how == "goals":
        return Goal(np.diag(1 / extent), best / extent + [share, 1 - share])
    return Goal(np.eye(2)[:1], cap=best[1] + (1 - share) * extent[1])


def _untied(program: Program, ends: list[Point], i: int) -> Point:
    """Among designs that are all best in one objective, the best in the other."""
    best, extent = _corner(program, ends)
    sizes = np.where(extent > 0, extent, np.abs(best) + (best == 0))
    goal = Goal(np.where(np.arange(2) == i, 1, 0.02)[None] / sizes)
    found = searched(for_goal(program, goal, ends[i].optimum.variables), widely=False)
    change = (_signed(program, found) - _signed(program, ends[i].optimum)) / sizes
    if found.feasible and change[1 - i] < -_SAME and change[i] < -1e-3 * change[1 - i]:
        found = confirmed(program, widely=False)
        return Point(found, goal) if found.feasible and found.converged else ends[i]
    return ends[i]


def _signed(program: Program, optimum: Optimum) -> np.ndarray:
    return np.array([each.sign for each in program.design.objectives]) * optimum.objectives


def _corner(program: Program, ends: list[Point]) -> tuple[np.ndarray, np.ndarray]:
    """The best value of each objective, and how much worse it is at the other end."""
    values = np.array([_signed(program, end.optimum) for end in ends])
    return np.diag(values), np.diag(values[::-1]) - np.diag(values)


def _undominated(scaled: np.ndarray) -> list[int]:
    kept: list[int] = []
    for i in np.lexsort(scaled.T[::-1]).tolist():
        if not kept or scaled[i, 1] < scaled[kept[-1], 1] - _SAME:
            kept.append(i)
    return kept


def _knee(scaled: np.ndarray) -> int:
    """The point furthest beyond the line through the ends; if none is, the most even one."""
    bulge = 1 - scaled.sum(axis=1)
    return int(bulge.argmax() if bulge.max() > 5 * _SAME else scaled.max(axis=1).argmin())
