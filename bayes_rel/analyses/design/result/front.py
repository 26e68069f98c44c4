"""The Pareto front of two objectives, and its knee.

Its ends minimize one objective each. The points between come from the ε-constraint method, weighted
sums or goal attainment, each search starting from the point before.
"""

from typing import NamedTuple

import numpy as np

from bayes_rel.analyses.design.program.program import Program, Scalarization
from bayes_rel.analyses.design.search.optimum import Optimum, optimize, optimize_unchecked
from bayes_rel.progress import working_on

_RESOLUTION = 2e-3  # of the front's extent


class ParetoFront(NamedTuple):
    points: list[Optimum]  # from the best first objective to the best second
    knee: int = 0
    unconfirmed: int = 0  # points that were sought and left out


def trace_front(program: Program) -> ParetoFront:
    """Where an end of it cannot be found, that attempt is the only point."""
    design = program.design
    ends: list[Optimum] = []
    start = program.coordinates.to_values(program.z)
    for axis in np.eye(2):
        program.restart(Scalarization(axis[None]), start)
        with working_on(f"end {len(ends) + 1} of the front"):
            found = optimize(program, widely=True)
        if not (found.feasible and found.converged):
            return ParetoFront([found], unconfirmed=design.points - 1)
        ends.append(found)
        start = found.variables
    ends = [_break_ties(program, ends, i) for i in (0, 1)]
    best, extent = _ideal_point(program, ends)
    varies = extent > 1e-5 * np.abs(best)
    if not varies.all():
        return ParetoFront([ends[1] if varies[1] else ends[0]])

    points = [ends[0]]
    for i, share in enumerate(np.linspace(0, 1, design.points)[1:-1], 2):
        program.restart(_scalarize(design.front, share, best, extent), points[-1].variables)
        with working_on(f"point {i} of {design.points}"):
            found = optimize(program)
        if found.feasible and found.converged:
            points.append(found)
    points.append(ends[1])
    scaled = np.array([(_costs(program, point) - best) / extent for point in points])
    kept = _non_dominated(scaled)
    return ParetoFront([points[i] for i in kept], _knee(scaled[kept]), design.points - len(points))


def _scalarize(how: str, share: float, best: np.ndarray, extent: np.ndarray) -> Scalarization:
    """`share` runs from 0 at the first end to 1 at the second."""
    if how == "weighted":
        return Scalarization(np.array([[1 - share, share]]) / extent)
    if how == "goals":
        return Scalarization(np.diag(1 / extent), best / extent + [share, 1 - share])
    return Scalarization(np.eye(2)[:1], cap=best[1] + (1 - share) * extent[1])


def _break_ties(program: Program, ends: list[Optimum], i: int) -> Optimum:
    """Among designs that are all best in one objective, find the best in the other."""
    best, extent = _ideal_point(program, ends)
    sizes = np.where(extent > 0, extent, np.where(best == 0, 1, np.abs(best)))
    weights = np.where(np.arange(2) == i, 1, 0.02) / sizes
    program.restart(Scalarization(weights[None]), ends[i].variables)
    found = optimize_unchecked(program)
    change = (_costs(program, found) - _costs(program, ends[i])) / sizes
    if found.feasible and change[1 - i] < -_RESOLUTION and change[i] < -1e-3 * change[1 - i]:
        found = optimize(program)
        if found.feasible and found.converged:
            return found
    return ends[i]


def _costs(program: Program, optimum: Optimum) -> np.ndarray:
    return np.array([each.sign for each in program.design.objectives]) * optimum.objectives


def _ideal_point(program: Program, ends: list[Optimum]) -> tuple[np.ndarray, np.ndarray]:
    """The best value of each objective, and how much worse it is at the other end."""
    costs = np.array([_costs(program, end) for end in ends])
    return np.diag(costs), np.diag(costs[::-1]) - np.diag(costs)


def _non_dominated(scaled: np.ndarray) -> list[int]:
    kept: list[int] = []
    for i in np.lexsort(scaled.T[::-1]).tolist():
        if not kept or scaled[i, 1] < scaled[kept[-1], 1] - _RESOLUTION:
            kept.append(i)
    return kept


def _knee(scaled: np.ndarray) -> int:
    """The point furthest beyond the line through the ends; if none is, the most even one."""
    bulge = 1 - scaled.sum(axis=1)
    return int(bulge.argmax() if bulge.max() > 5 * _RESOLUTION else scaled.max(axis=1).argmin())
