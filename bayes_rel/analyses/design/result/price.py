"""The price of ignorance: the optimum with the parameters taken as true, and with more tests."""

import math
from typing import Any

from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.search.optimum import Optimum, confirmed, searched
from bayes_rel.analyses.design.spec import Design
from bayes_rel.inference.campaigns.testable import known_from_tests
from bayes_rel.progress import working_on
from bayes_rel.propagation.context import AnalysisContext

_SLIGHT = 0.05  # of β: a correction that carries over to a like problem unchecked


def price_of_ignorance(
    context: AnalysisContext, program: Program, optimum: Optimum
) -> dict[str, Any] | None:
    """None where no constraint depends on the draws."""
    doubtful = [each for each in program.requirements if each.measure.on != "nominal"]
    if not doubtful or len(program.design.objectives) > 1:
        return None
    design = program.design.starting(optimum.variables)
    with working_on("with the parameters taken as true"):
        nominal = confirmed(Program(context, design.nominal()), widely=False)

    def priced(found: Optimum) -> dict[str, Any]:
        price = design.objectives[0].sign * (found.objectives[0] - nominal.objectives[0])
        price = price if found.feasible and nominal.feasible else math.nan
        share = price / abs(nominal.objectives[0]) if nominal.objectives[0] else math.nan
        return {"price": price, "share": share}

    used = {name for each in doubtful for name in each.failure.event.variables}
    tested = [name for name in known_from_tests(context.problem.variables) if name in used]
    further, last = [], optimum
    # The levels of a calibration hold for the tests in hand alone.
    forecast = tested and nominal.feasible and not context.settings.calibrated
    for multiple in design.more_tests if forecast else ():
        totals = {name: math.ceil(multiple * context.draws[name].facts["n"]) for name in tested}
        with working_on(f"with {multiple:g} times the tests"):
            last = _with_tests(context, design.starting(last.variables), totals, program, optimum)
        further.append({"tests": totals, **_stated(last), **priced(last)})
    return {"nominal": _stated(nominal), **priced(optimum), "more_tests": further}


def _with_tests(
    context: AnalysisContext,
    design: Design,
    totals: dict[str, int],
    like: Program,
    optimum: Optimum,
) -> Optimum:
    program = Program(context, design, totals)
    shifts = [each.aim_at(program.z) - each.asked.beta for each in like.requirements]
    if max(map(abs, shifts)) > _SLIGHT or optimum.strategy != "pma" or like.scouted:
        return confirmed(program, widely=False)
    for each, shift in zip(program.requirements, shifts, strict=True):
        each.aim += shift
    return searched(program, widely=False)


def _stated(optimum: Optimum) -> dict[str, Any]:
    found = {"variables": optimum.variables, "objective": optimum.objectives[0]}
    return found | {"feasible": optimum.feasible, "converged": optimum.converged}
