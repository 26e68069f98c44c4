"""The search for an optimum: a strategy's cycles, and further starts where one will not do."""

import importlib
import itertools
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bayes_rel.analyses.design.program.constraint import Sloped
from bayes_rel.analyses.design.program.design_space import UndefinedError
from bayes_rel.analyses.design.program.mpp import Way
from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.program.slsqp import FEASIBLE, cost_size, imbalance
from bayes_rel.analyses.design.spec import Gap
from bayes_rel.errors import InputError
from bayes_rel.progress import announce
from bayes_rel.sobol_points import sobol_points

_MOST_CYCLES = 100
_BALANCED, _NEARLY_BALANCED = 2e-3, 0.05
_STILL = 1e-4  # of a unit of distance
_NEARLY_FEASIBLE = 1e-3
_REPEATS = 4  # starts that lead to one infeasible design, after which no more are tried
_RESTARTS, _GLANCES, _CANDIDATES = 6, 8, 64


class End(NamedTuple):
    z: np.ndarray
    cost: float
    violation: float
    obeys: bool  # whether the deterministic constraints hold
    converged: bool

    @property
    def feasible(self) -> bool:
        return self.violation < _NEARLY_FEASIBLE

    @property
    def rank(self) -> tuple[bool, float]:
        return not self.feasible, self.cost if self.feasible else self.violation


def search(program: Program, strategy: str, widely: bool = False, restarts: bool = True) -> End:
    """From the present design. `widely` also looks for a better optimum somewhere else."""
    ends, cause = list[End](), ""
    for start in itertools.chain([program.z], spread(len(program.z), _RESTARTS)):
        try:
            ends.append(_from(start, program, strategy))
        except UndefinedError as error:
            cause = cause or str(error)
        if not restarts or (ends and ends[-1].feasible and ends[-1].converged):
            break
        if ends and sum(_alike(end, ends[-1]) for end in ends) == _REPEATS:
            break
    if not ends:
        raise InputError(
            f"no design that was tried can be worked out. At the start, {cause} "
            "Correct the formula, or the start and the ranges."
        )
    best = min(ends, key=lambda end: end.rank)
    best = next((e for e in ends if e.converged and _as_good(e, best, program)), best)
    if not best.feasible and restarts and program.way is not Way.NEAREST:
        # Away from its target, the performance measure does not rank designs as β does.
        with suppress(UndefinedError):
            best = _from(best.z, program, "ria")
    if widely and best.feasible and len(best.z):
        best = _best_elsewhere(best, program, strategy)
    if program.z is not best.z:
        program.refresh(best.z)
    return best


def _from(start: np.ndarray, program: Program, strategy: str) -> End:
    module = importlib.import_module(f"bayes_rel.analyses.design.strategies.{strategy}")
    program.way = module.WAY
    arrive(program, start)
    converged = not len(start) or _is_optimum(program)
    for z in () if converged else itertools.islice(module.cycles(program), _MOST_CYCLES):
        last, before = program.z, program.here
        arrive(program, z)
        if converged := _is_optimum(program):
            break
        here = program.here
        gain = abs(before.cost - here.cost) / cost_size(here, program.units)
        idle = gain < 1e-7 and max(before.violation, here.violation) < FEASIBLE
        stuck = here.violation > 1e-2 and abs(before.violation / here.violation - 1) < 1e-5
        if idle or stuck or (np.abs(program.z - last) < _STILL * program.units).all():
            converged = here.violation > _NEARLY_FEASIBLE or _is_nearly_optimum(program)
            break
    else:
        converged = converged or _is_nearly_optimum(program)
    return ended(program, converged)


def ended(program: Program, converged: bool) -> End:
    here = program.here
    obeys = bool((here.margins[len(program.requirements) :] > -_NEARLY_FEASIBLE).all())
    return End(program.z, here.cost, here.violation, obeys, converged)


def arrive(program: Program, z: np.ndarray, margins: Sequence[Sloped] | None = None) -> None:
    """Refresh the program, and add the design to its history."""
    announce(f"searching, cycle {len(program.history) + 1}")
    here, (first, *others) = program.refresh(z, margins), program.design.objectives
    program.history.append(
        {
            "variables": program.coordinates.values(program.z),
            **({} if others else {"objective": first.sign * here.cost}),
            "shortfall": max(0.0, -here.margins[: len(program.requirements)].min(initial=0)),
            "evaluations": program.evaluations,
        }
    )


def _is_optimum(program: Program) -> bool:
    return program.here.violation < FEASIBLE and imbalance(program) < _BALANCED


def _is_nearly_optimum(program: Program) -> bool:
    if program.here.violation > _NEARLY_FEASIBLE:
        return False
    if imbalance(program) < _NEARLY_BALANCED:
        return True
    nearby = []
    for step in 5e-3 * np.vstack([np.diag(program.units), -np.diag(program.units)]):
        with suppress(UndefinedError):
            nearby.append(program.at((program.z + step).clip(0, 1), program.way))
    return imbalance(program, nearby) < _NEARLY_BALANCED


def _alike(one: End, other: End) -> bool:
    return bool(np.abs(one.z - other.z).max(initial=0) < 0.01)


def _as_good(end: End, best: End, program: Program) -> bool:
    margin = 1e-4 * cost_size(program.here, program.units)
    return end.feasible and end.cost <= best.cost + margin


def _best_elsewhere(best: End, program: Program, strategy: str) -> End:
    """Try a few cheaper designs. One that fails at the known design points costs no search."""
    if any(isinstance(each.quantity, Gap) for each in program.design.objectives):
        return best
    met = [(0.0, 0 * best.z)] * len(program.requirements)
    tried = 0
    for z in spread(len(best.z), _CANDIDATES):
        with suppress(UndefinedError):
            values = program.given(z, met)
            if values.violation or _as_good(best, best._replace(cost=values.cost), program):
                continue
            site, tried = program.site(z), tried + 1
            if all(
                all(each.margin(site, way)[0] > 0 for each in program.requirements)
                for way in (Way.HELD, program.way)
            ):
                end = _from(z, program, strategy)
                best = end if end.converged and end.rank < best.rank else best
        if tried == _GLANCES:
            break
    return best


def spread(dimension: int, count: int) -> Iterator[np.ndarray]:
    """Designs all over the ranges, the same every time."""
    if dimension:
        yield from sobol_points(dimension, (count - 1).bit_length(), seed=0)[:count].copy()
