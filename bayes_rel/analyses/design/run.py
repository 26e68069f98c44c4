"""A whole design: the search, the run that checks it, and what goes beside them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from bayes_rel.active_learning.strategy import is_costly
from bayes_rel.analyses.design.on_surrogates import with_design_surrogates
from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.result.document import with_design
from bayes_rel.analyses.design.result.front import pareto_front
from bayes_rel.analyses.design.result.price import price_of_ignorance
from bayes_rel.analyses.design.search.checking import Finding, examined, read_finding
from bayes_rel.analyses.design.search.optimum import confirmed, for_goal
from bayes_rel.analyses.design.spec import Design, Gap
from bayes_rel.analyses.run import run
from bayes_rel.problem.compiled import CompiledProblem
from bayes_rel.problem.sections import Section
from bayes_rel.progress import working_on
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.settings import Settings
from bayes_rel.results.result import Result
from bayes_rel.runtime import one_blas_thread


@one_blas_thread()
def designed(
    problem: CompiledProblem,
    design: Design,
    settings: Settings,
    source: dict[str, Any],
    sections: Mapping[str, Section] | None,
) -> Result:
    settings = _with_target(settings, design)
    context, trainer = AnalysisContext.of(problem, settings), None
    if is_costly(context):
        context, design, trainer = with_design_surrogates(context, design, sections or {})
    program, results = Program(context, design), dict[tuple[float, ...], Result]()

    def prepare(there: AnalysisContext, _: object) -> AnalysisContext:
        return trainer.trained(there) if trainer else there

    def final(z: np.ndarray) -> list[Finding]:
        variables = program.coordinates.values(z)
        if (key := tuple(variables.values())) not in results:
            with working_on("at the optimum"):
                results[key] = run(problem.at(variables), settings, source, sections, prepare)
        document = results[key]._document
        return [
            read_finding(document["limit_states"].get(c.limit_state) or document["system"], c.on)
            if c.psf in (None, 1)
            else examined(program, z, c, 0)
            for c in design.reliabilities
        ]

    front = pareto_front(program) if len(design.objectives) > 1 else None
    if front is not None:
        knee = front.points[front.knee]
        for_goal(program, knee.goal, knee.optimum.variables)
    optimum = confirmed(program, final, widely=front is None)
    price = price_of_ignorance(context, program, optimum)
    optimum = replace(optimum, evaluations=trainer.runs) if trainer else optimum
    return with_design(results[tuple(optimum.variables.values())], program, optimum, front, price)


def _with_target(settings: Settings, design: Design) -> Settings:
    """A design that is about a PSF shows that PSF."""
    betas = [c.beta for c in design.reliabilities if c.psf]
    betas += [o.quantity.beta for o in design.objectives if isinstance(o.quantity, Gap)]
    if settings.target_pf or not betas:
        return settings
    return replace(settings, target_pf=float(ndtr(-betas[0])))
