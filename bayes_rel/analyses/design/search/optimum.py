"""The optimum of a design: by the search alone, or corrected by the study's method."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from bayes_rel.analyses.design.program.program import Goal, Program
from bayes_rel.analyses.design.search.checking import Finding
from bayes_rel.analyses.design.search.correction import Check, Corrector, meets
from bayes_rel.analyses.design.search.direct import by_method
from bayes_rel.analyses.design.search.multistart import End, search
from bayes_rel.analyses.design.spec import Design
from bayes_rel.errors import InputError
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.runtime import one_blas_thread

_AUTO = ("pma", "ria")


@dataclass(frozen=True)
class Optimum:
    """Where no design is feasible, this is the nearest."""

    variables: dict[str, float]
    objectives: list[float]
    feasible: bool
    converged: bool
    evaluations: int  # of the limit states, by the search
    strategy: str
    findings: list[Finding]  # for each reliability; without a check, the search's own

    @classmethod
    def of(cls, program: Program, end: End, strategy: str, findings: list[Finding]) -> "Optimum":
        return cls(
            program.coordinates.values(end.z),
            program.objectives(end.z),
            meets(program, end, findings),
            end.converged,
            program.evaluations,
            strategy,
            findings,
        )


@one_blas_thread()
def optimize(context: AnalysisContext, design: Design) -> Optimum:
    """By the first-order search alone, for the first objective. `design` must be `completed`."""
    return searched(Program(context, design))


def searched(program: Program, widely: bool = True) -> Optimum:
    strategy = _strategies(program)[0]
    end = search(program, strategy, widely)
    asked, margins = program.design.reliabilities, program.here.margins
    findings = [Finding(c.beta + m, 4e-4) for c, m in zip(asked, margins, strict=False)]
    return Optimum.of(program, end, strategy, findings)


def confirmed(
    program: Program,
    final: Check | None = None,
    widely: bool = True,
) -> Optimum:
    """Search, and correct by the study's method. `final` is the check that has the last word.

    Under "auto", a strategy that ends without a confirmed optimum gives way to the next.
    """
    tried: list[Optimum] = []
    start, refusal = program.z, None
    for strategy in _strategies(program):
        corrector = Corrector(program, strategy)
        try:
            end = search(program, strategy, widely)
        except InputError as error:
            refusal = refusal or error
            continue
        if not tried and program.calibrate():
            end = search(program, strategy)
        if final is None or program.settings.method.is_sampling:
            end, findings = corrector.settle(end, corrector.retrial, False)
        if final is not None:
            end, findings = corrector.settle(end, final, True)
        tried.append(Optimum.of(program, end, strategy, findings))
        # Where the search and the check both find nothing feasible, there is no doubt to settle.
        if (tried[-1].feasible or _agreed(end, findings)) and end.converged:
            return tried[-1]
        start = end.z
        program.forget_corrections()
    if refusal is not None and not tried:
        raise refusal
    if program.design.strategy == "auto" and program.requirements and len(start):
        corrector = Corrector(program, "decoupled")
        if (last := by_method(corrector, start)) is not None:
            findings = (final or corrector.trial)(last.z)
            tried.append(Optimum.of(program, last, "decoupled", findings))
    return min(tried, key=lambda each: _rank(program, each))


def for_goal(program: Program, goal: Goal, start: Mapping[str, float]) -> Program:
    program.goal, program.z = goal, program.coordinates.of(start)
    return program


def _strategies(program: Program) -> tuple[str, ...]:
    return _AUTO if program.design.strategy == "auto" else (program.design.strategy,)


def _agreed(end: End, findings: list[Finding]) -> bool:
    return not (end.feasible or (end.obeys and any(math.isnan(f.beta) for f in findings)))


def _rank(program: Program, optimum: Optimum) -> tuple[bool, bool, float]:
    asked = program.design.reliabilities
    misses = [c.beta - f.beta for c, f in zip(asked, optimum.findings, strict=True)]
    worst = max((math.inf if math.isnan(miss) else miss for miss in misses), default=0)
    cost = program.design.objectives[0].sign * optimum.objectives[0]
    return (
        not optimum.feasible,
        optimum.feasible and not optimum.converged,
        (cost if optimum.feasible else worst),
    )
