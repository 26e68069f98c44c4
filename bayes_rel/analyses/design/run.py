"""A whole design: the search, the run that checks it, and what goes beside them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from bayes_rel.active_learning.strategy import is_costly
from bayes_rel.analyses.design.on_surrogates import train_for_design
from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.result.document import design_document
from bayes_rel.analyses.design.result.front import trace_front
from bayes_rel.analyses.design.result.price import find_price
from bayes_rel.analyses.design.search.checking import CheckedBeta, check_constraint, read_check
from bayes_rel.analyses.design.search.optimum import optimize
from bayes_rel.analyses.design.spec import Design
from bayes_rel.analyses.run import run
from bayes_rel.problem.compiled import CompiledProblem
from bayes_rel.problem.sections.catalog import Section
from bayes_rel.progress import working_on
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.settings import Settings
from bayes_rel.results.result import Result, with_document
from bayes_rel.runtime import one_blas_thread


@one_blas_thread()
def run_design(
    problem: CompiledProblem,
    design: Design,
    settings: Settings,
    source: dict[str, Any],
    sections: Mapping[str, Section] | None,
) -> Result:
    # A design that is about a PSF shows that PSF.
    betas = [c.beta for c in design.constraints if c.psf] + [gap.beta for gap in design.psf_gaps]
    if betas and not settings.target_pf:
        settings = replace(settings, target_pf=float(ndtr(-betas[0])))
    context = AnalysisContext.of(problem, settings)
    trainer = None
    if is_costly(context):
        context, design, trainer = train_for_design(context, design, sections or {})
    program = Program(context, design)
    runs: dict[tuple[float, ...], Result] = {}

    def prepare(there: AnalysisContext, _: object) -> AnalysisContext:
        return trainer.train(there) if trainer else there

    def run_at(variables: dict[str, float]) -> Result:
        if (key := tuple(variables.values())) not in runs:
            with working_on("at the optimum"):
                runs[key] = run(problem.at(variables), settings, source, sections, prepare)
        return runs[key]

    def check_by_run(z: np.ndarray) -> list[CheckedBeta]:
        document = run_at(program.coordinates.to_values(z)).to_dict()
        return [
            read_check(document, c) if c.level == 1 else check_constraint(program, z, c, stream=0)
            for c in design.constraints
        ]

    front = trace_front(program) if len(design.objectives) > 1 else None
    if front is not None:
        knee = front.points[front.knee]
        program.restart(knee.scalarization, knee.variables)
    optimum = optimize(program, widely=front is None, final=check_by_run)
    price = find_price(program, optimum)
    optimum = replace(optimum, evaluations=trainer.runs) if trainer else optimum
    result = run_at(optimum.variables)
    document = design_document(result.to_dict(), program, optimum, front, price)
    return with_document(result, document)
