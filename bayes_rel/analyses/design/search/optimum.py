"""The optimum of a design: by the first-order search alone, or corrected by the study's method."""

import math
from dataclasses import dataclass

import numpy as np

from bayes_rel.analyses.design.program.program import Program, Scalarization
from bayes_rel.analyses.design.program.slsqp import kkt_residual, within_move_limits
from bayes_rel.analyses.design.program.space import ValueAndGradient
from bayes_rel.analyses.design.search.checking import CheckedBeta
from bayes_rel.analyses.design.search.correction import FAR_MARGIN, Corrector, DesignCheck
from bayes_rel.analyses.design.search.multistart import SearchResult, further_starts, search
from bayes_rel.errors import InputError

_DIRECT_CYCLES, _DIRECT_STARTS = 30, 8


@dataclass(frozen=True)
class Optimum:
    """Where no design is feasible, this is the nearest."""

    variables: dict[str, float]
    objectives: list[float]
    feasible: bool
    converged: bool
    evaluations: int  # of the limit states, by the search
    strategy: str
    scalarization: Scalarization  # that led to it
    checks: list[CheckedBeta]  # of each reliability constraint; if unchecked, the search's own β

    @classmethod
    def of(
        cls, program: Program, end: SearchResult, strategy: str, checks: list[CheckedBeta]
    ) -> "Optimum":
        return cls(
            variables=program.coordinates.to_values(end.z),
            objectives=program.objectives(end.z),
            feasible=end.is_confirmed(program, checks),
            converged=end.converged,
            evaluations=program.space.evaluations,
            strategy=strategy,
            scalarization=program.scalarization,
            checks=checks,
        )


def optimize_unchecked(program: Program, widely: bool = False) -> Optimum:
    strategy = _strategies(program)[0]
    end = search(program, strategy, widely)
    pairs = zip(program.design.constraints, program.here.margins, strict=False)
    checks = [CheckedBeta(asked.beta + margin, error=4e-4) for asked, margin in pairs]
    return Optimum.of(program, end, strategy, checks)


def optimize(program: Program, widely: bool = False, final: DesignCheck | None = None) -> Optimum:
    """Search, and correct by the study's method. `final` is the check that has the last word.

    Under "auto", a strategy that ends without a confirmed optimum gives way to the next. The last
    resort is a search on the study's own method, which needs no MPP at all.
    """
    tried: list[Optimum] = []
    refusals = []
    start = program.z
    for strategy in _strategies(program):
        corrector = Corrector(program, strategy)
        try:
            end = search(program, strategy, widely)
        except InputError as error:
            refusals.append(error)
            continue
        if not tried and program.calibrate():
            end = search(program, strategy)
        if final is None or program.settings.method.is_sampling:
            end, checks = corrector.settle(end, corrector.check_near_active, final=False)
        if final is not None:
            end, checks = corrector.settle(end, final, final=True)
        tried.append(Optimum.of(program, end, strategy, checks))
        # Where the search and the check agree that nothing is feasible, that too is an answer.
        is_unknown = end.meets_conditions and any(math.isnan(check.beta) for check in checks)
        if end.converged and (tried[-1].feasible or not (end.feasible or is_unknown)):
            return tried[-1]
        start = end.z
        program.reset_constraints()
    if not tried:
        raise refusals[0]
    if program.design.strategy == "auto" and program.constraints and len(start):
        corrector = Corrector(program, "decoupled")
        if (last := _search_directly(corrector, start)) is not None:
            checks = (final or corrector.check_all)(last.z)
            tried.append(Optimum.of(program, last, "decoupled", checks))
    return min(tried, key=lambda each: _rank(program, each))


def _strategies(program: Program) -> tuple[str, ...]:
    return ("pma", "ria") if program.design.strategy == "auto" else (program.design.strategy,)


def _rank(program: Program, optimum: Optimum) -> tuple[int, float]:
    """Feasible designs by their cost, the converged ones first; then the rest by shortfall."""
    if optimum.feasible:
        cost = program.design.objectives[0].sign * optimum.objectives[0]
        return (0 if optimum.converged else 1), cost
    pairs = zip(program.design.constraints, optimum.checks, strict=True)
    shortfalls = [asked.beta - check.beta for asked, check in pairs]
    return 2, max((math.inf if math.isnan(each) else each for each in shortfalls), default=0)


def _search_directly(corrector: Corrector, z: np.ndarray) -> SearchResult | None:
    """Direct decoupling on the study's own method. None if that gives no slope to follow."""
    program = corrector.program
    starts = list(further_starts(len(z), _DIRECT_STARTS))
    designs = within_move_limits(program, program.linearize, first=0.1)
    slopes = np.zeros((len(program.constraints), len(z)))
    last = None
    for _ in range(_DIRECT_CYCLES):
        program.z = z
        checks = corrector.check_all(z)
        margins = [_direct_margin(corrector, i, check, slopes[i]) for i, check in enumerate(checks)]
        if not np.isfinite([np.hstack(margin) for margin in margins]).all():
            # The method finds nothing here: go half the way back, or start somewhere else.
            if last is None and not starts:
                return None
            z = starts.pop(0) if last is None else (z + last) / 2
            continue
        program.begin_cycle(z, margins)
        last, z = z, next(designs)
        slopes = program.here.margin_slopes[: len(margins)]
        noise = max(check.tolerance for check in checks)
        change = np.abs(slopes * (z - last)).sum(axis=1).max()
        if change < max(4 * noise, 0.02) and (np.abs(z - last) < 0.02 * program.units).all():
            program.begin_cycle(z, [(m + s @ (z - last), s) for m, s in margins])
            converged = program.here.violation > 0.01 or kkt_residual(program) < 0.2
            return SearchResult.of(program, converged)
    if last is None:
        return None
    program.z = last
    return SearchResult.of(program, converged=False)


def _direct_margin(
    corrector: Corrector, index: int, check: CheckedBeta, guess: np.ndarray
) -> ValueAndGradient:
    margin = check.beta - corrector.program.design.constraints[index].beta
    if margin > FAR_MARGIN or (check.at_least and margin > 0):
        return min(margin, 10), np.zeros_like(guess)
    if not math.isfinite(margin):
        return math.nan, guess
    return margin, corrector.measure_slopes(index, check.beta, guess)
