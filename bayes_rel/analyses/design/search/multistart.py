"""The first-order search: a strategy's cycles, from further starts where one will not do.

A run of cycles ends at a KKT point or when it stalls. The further starts are Sobol points.
"""

import itertools
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from bayes_rel.analyses.design.program.mpp import MppUpdate
from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.program.slsqp import MAX_VIOLATION, kkt_residual
from bayes_rel.analyses.design.program.space import UndefinedError
from bayes_rel.analyses.design.search.checking import CheckedBeta
from bayes_rel.analyses.design.strategies.catalog import CATALOG
from bayes_rel.errors import InputError
from bayes_rel.sobol_points import sobol_points

LOOSE_VIOLATION = 1e-3  # of a margin that still counts as met
_MAX_CYCLES = 100
_MAX_RESIDUAL, _LOOSE_RESIDUAL = 2e-3, 0.05  # of the KKT conditions
_MIN_STEP = 1e-4  # in units of distance
_MAX_RESTARTS = 6
_MAX_REPEATS = 4  # starts that lead to one infeasible design
_CANDIDATES, _MAX_SCREENED = 64, 8  # of the cheaper designs that are tried after a success


class SearchResult(NamedTuple):
    z: np.ndarray
    cost: float
    violation: float
    meets_conditions: bool  # the deterministic constraints
    converged: bool

    @classmethod
    def of(cls, program: Program, converged: bool) -> "SearchResult":
        """At the present design."""
        here = program.here
        meets_conditions = (here.margins[len(program.constraints) :] > -LOOSE_VIOLATION).all()
        return cls(program.z, here.cost, here.violation, bool(meets_conditions), converged)

    @property
    def feasible(self) -> bool:
        return self.violation < LOOSE_VIOLATION

    @property
    def rank(self) -> tuple[bool, float]:
        return not self.feasible, self.cost if self.feasible else self.violation

    def is_confirmed(self, program: Program, checks: list[CheckedBeta]) -> bool:
        pairs = zip(checks, program.design.constraints, strict=True)
        return self.meets_conditions and all(check.meets(asked.beta) for check, asked in pairs)

    def is_near(self, other: "SearchResult", distance: float) -> bool:
        return bool(np.abs(self.z - other.z).max(initial=0) < distance)


def search(
    program: Program, strategy: str, widely: bool = False, restarts: bool = True
) -> SearchResult:
    """From the present design. `widely` also looks for a better optimum somewhere else."""
    ends: list[SearchResult] = []
    cause = ""
    for start in itertools.chain([program.z], further_starts(len(program.z), _MAX_RESTARTS)):
        try:
            ends.append(_run_cycles(program, strategy, start))
        except UndefinedError as error:
            cause = cause or str(error)
        if not restarts or (ends and ends[-1].feasible and ends[-1].converged):
            break
        if sum(end.is_near(ends[-1], 0.01) for end in ends) == _MAX_REPEATS:
            break
    if not ends:
        raise InputError(
            f"no design that was tried can be worked out. At the start, {cause} "
            "Correct the formula, or the start and the ranges."
        )
    best = min(ends, key=lambda end: end.rank)
    best = next((e for e in ends if e.converged and _is_as_good(e, best.cost, program)), best)
    if not best.feasible and restarts and program.mpp_update is not MppUpdate.RIA:
        # Away from its target, the performance measure does not rank designs as β does.
        with suppress(UndefinedError):
            best = _run_cycles(program, "ria", best.z)
    if widely and best.feasible and not program.design.psf_gaps:
        best = _try_cheaper_designs(program, strategy, best)
    if program.z is not best.z:
        program.refresh(best.z)
    return best


def further_starts(dimension: int, count: int) -> Iterator[np.ndarray]:
    """Designs all over the ranges, the same every time."""
    if dimension:
        yield from sobol_points(dimension, (count - 1).bit_length(), seed=0)[:count].copy()


def _run_cycles(program: Program, strategy: str, start: np.ndarray) -> SearchResult:
    cycles, program.mpp_update = CATALOG[strategy]
    program.begin_cycle(start)
    if not len(start) or _is_optimum(program):
        return SearchResult.of(program, converged=True)
    for z in itertools.islice(cycles(program), _MAX_CYCLES):
        last, before = program.z, program.here
        program.begin_cycle(z)
        if _is_optimum(program):
            return SearchResult.of(program, converged=True)
        here = program.here
        gain = abs(before.cost - here.cost) / here.cost_scale(program.units)
        idle = gain < 1e-7 and max(before.violation, here.violation) < MAX_VIOLATION
        stuck = here.violation > 1e-2 and abs(before.violation / here.violation - 1) < 1e-5
        if idle or stuck or (np.abs(program.z - last) < _MIN_STEP * program.units).all():
            is_least_violation = here.violation > LOOSE_VIOLATION
            return SearchResult.of(program, is_least_violation or _is_nearly_optimum(program))
    return SearchResult.of(program, _is_nearly_optimum(program))


def _is_optimum(program: Program) -> bool:
    return program.here.violation < MAX_VIOLATION and kkt_residual(program) < _MAX_RESIDUAL


def _is_nearly_optimum(program: Program) -> bool:
    if program.here.violation > LOOSE_VIOLATION:
        return False
    if kkt_residual(program) < _LOOSE_RESIDUAL:
        return True
    nearby = []
    for step in 5e-3 * np.vstack([np.diag(program.units), -np.diag(program.units)]):
        with suppress(UndefinedError):
            nearby.append(program.at((program.z + step).clip(0, 1)))
    return kkt_residual(program, nearby) < _LOOSE_RESIDUAL


def _is_as_good(end: SearchResult, cost: float, program: Program) -> bool:
    return end.feasible and end.cost <= cost + 1e-4 * program.here.cost_scale(program.units)


def _try_cheaper_designs(program: Program, strategy: str, best: SearchResult) -> SearchResult:
    """A design that fails at the known MPPs costs no search."""
    met = [(0.0, np.zeros_like(best.z))] * len(program.constraints)
    screened = 0
    for z in further_starts(len(best.z), _CANDIDATES):
        with suppress(UndefinedError):
            values = program.with_margins(z, met)
            if values.violation or _is_as_good(best, values.cost, program):
                continue
            screened += 1
            if all(
                constraint.margin(program.state(z), update)[0] > 0
                for update in (MppUpdate.HELD, program.mpp_update)
                for constraint in program.constraints
            ):
                end = _run_cycles(program, strategy, z)
                best = end if end.converged and end.rank < best.rank else best
        if screened == _MAX_SCREENED:
            break
    return best
