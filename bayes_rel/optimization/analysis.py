"""A whole design: the search, the run that checks it, and what goes beside them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from bayes_rel.optimization.checking import Finding, examined, read_finding
from bayes_rel.optimization.costly import with_design_stand_ins
from bayes_rel.optimization.front import pareto_front
from bayes_rel.optimization.ignorance import price_of_ignorance
from bayes_rel.optimization.optimum import confirmed, for_goal
from bayes_rel.optimization.program import Program
from bayes_rel.optimization.spec import Design, Gap
from bayes_rel.optimization.statement import with_design
from bayes_rel.problem.problem import Problem
from bayes_rel.progress import working_on
from bayes_rel.propagation.analysis import run
from bayes_rel.propagation.costly.routes import is_costly
from bayes_rel.propagation.sections import Request
from bayes_rel.propagation.settings import Settings
from bayes_rel.propagation.setup import Setup
from bayes_rel.results.result import Result
from bayes_rel.runtime import one_blas_thread


@one_blas_thread()
def designed(
    problem: Problem,
    design: Design,
    settings: Settings,
    source: dict[str, Any],
    sections: Mapping[str, Request] | None,
) -> Result:
    settings = _with_target(settings, design)
    setup, trainer = Setup.of(problem, settings), None
    if is_costly(setup):
        setup, design, trainer = with_design_stand_ins(setup, design, sections or {})
    program, results = Program(setup, design), dict[tuple[float, ...], Result]()

    def prepare(there: Setup, _: object) -> Setup:
        return trainer.trained(there) if trainer else there

    def final(z: np.ndarray) -> list[Finding]:
        variables = program.coordinates.values(z)
        if (key := tuple(variables.values())) not in results:
            with working_on("at the optimum"):
                results[key] = run(problem._at(variables), settings, source, sections, prepare)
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
    price = price_of_ignorance(setup, program, optimum)
    optimum = replace(optimum, evaluations=trainer.runs) if trainer else optimum
    return with_design(results[tuple(optimum.variables.values())], program, optimum, front, price)


def _with_target(settings: Settings, design: Design) -> Settings:
    """A design that is about a PSF shows that PSF."""
    betas = [c.beta for c in design.reliabilities if c.psf]
    betas += [o.quantity.beta for o in design.objectives if isinstance(o.quantity, Gap)]
    if settings.target_pf or not betas:
        return settings
    return replace(settings, target_pf=float(ndtr(-betas[0])))
