"""The search through a structure's damaged states, in one row.

Each member that may fail next is a branch. Sequences that reach the same set of failed members are
merged, so the search has at most 2^m states to visit in place of m! sequences. A state is cut off
when the probability of passing through it is small: that bounds all the collapse beyond it.
"""

import functools
from typing import NamedTuple

import numpy as np

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.cascade import has_collapsed, states
from bayes_rel.progress import announce
from bayes_rel.reliability.progressive.branching import CLOUD, Branch, branch, cascade_of
from bayes_rel.runtime import in_parallel

State = frozenset[int]  # the members that have failed

_FLOOR = 0.01  # of the threshold; many branches that are abandoned there still add up to little


class Cloud(NamedTuple):
    """The probability of an event, and points spread over it."""

    pf: float
    u: np.ndarray


class Tree(NamedTuple):
    expanded: list[State]
    cut: dict[State, float]  # the probability of getting there
    collapses: list[Cloud]  # disjoint
    crowded: bool  # whether the width cut off a state that was above the threshold
    evaluations: int


def search(row: LimitStateBatch, threshold: float, width: int, rng: np.random.Generator) -> Tree:
    """Expand the states more probable than `threshold`, at most `width` with each count failed."""
    cascade = cascade_of(row)
    front = {State(): Cloud(1.0, rng.standard_normal((CLOUD, row.dimension)))}
    expanded: list[State] = []
    cut: dict[State, float] = {}
    collapses: list[Cloud] = []
    crowded, spent = False, 0
    for depth in range(cascade.depth):
        announce("branch and bound", depth / cascade.depth)
        expanded += front
        members = range(len(cascade.members))
        steps = [(s, i, int(rng.integers(2**31))) for s in front for i in members if i not in s]
        follow = functools.partial(_follow, row, front, _FLOOR * threshold)
        arrivals: dict[State, list[Cloud]] = {}
        for (state, member, _), found in zip(steps, in_parallel(follow, steps), strict=True):
            after, pf = state | {member}, front[state].pf * float(found.chance)
            spent += int(found.evaluations)
            if found.reached:
                arrivals.setdefault(after, []).append(Cloud(pf, found.cloud))
            elif pf:
                cut[after] = cut.get(after, 0.0) + pf
        for state in [state for state in arrivals if _has_collapsed(row, state)]:
            collapses += arrivals.pop(state)
        total = {state: sum(cloud.pf for cloud in clouds) for state, clouds in arrivals.items()}
        front = {}
        for state in sorted(total, key=total.__getitem__, reverse=True):
            if total[state] >= threshold and len(front) < width:
                front[state] = Cloud(total[state], pooled(arrivals[state], CLOUD, rng))
            else:
                cut[state] = cut.get(state, 0.0) + total[state]
                crowded |= total[state] >= threshold
    return Tree(expanded, cut, collapses, crowded, spent)


def pooled(clouds: list[Cloud], size: int, rng: np.random.Generator) -> np.ndarray:
    """Points spread over the union of disjoint events, with as few repeats as can be."""
    ends = np.cumsum([cloud.pf for cloud in clouds])
    counts = np.diff(np.floor(np.r_[0, ends / ends[-1]] * size + rng.random())).astype(int)
    parts = [
        cloud.u[np.resize(rng.permutation(len(cloud.u)), count)]
        for cloud, count in zip(clouds, counts, strict=True)
    ]
    return np.concatenate(parts)


def _follow(
    row: LimitStateBatch, front: dict[State, Cloud], floor: float, step: tuple[State, int, int]
) -> Branch:
    state, member, seed = step
    pf, u = front[state]
    return branch(row, u, _as_vector(row, state), member, floor / pf, seed)


def _as_vector(row: LimitStateBatch, state: State) -> np.ndarray:
    return np.array([i in state for i in range(len(cascade_of(row).members))], float)


def _has_collapsed(row: LimitStateBatch, state: State) -> bool:
    cascade, failed = cascade_of(row), _as_vector(row, state)
    known = {**row.joint.constants, **states(cascade.members, failed, failed.sum())}
    return bool(has_collapsed(cascade.collapse, known, np))
