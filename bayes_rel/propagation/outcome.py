"""One event by the chosen method, and its outcome as the document states it."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayes_rel.distributions.variable import Draws
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.compiled import CompiledProblem
from bayes_rel.progress import working_on
from bayes_rel.propagation import bounds, statements
from bayes_rel.propagation.family_bounds import family_bounds
from bayes_rel.propagation.possibility import impossible_parameters, refuse_impossible_medians
from bayes_rel.propagation.schemes.catalog import Nested, Scheme
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.sampling.psf_extrapolation import extrapolated_sufficiency
from bayes_rel.reliability.solution import Solution


def scheme_of(batch: LimitStateBatch, settings: Settings) -> Scheme:
    """Where no draw changes the event there is nothing to propagate, and the method does all."""
    return settings.propagation if len(batch) > 1 else Nested()


def solve_event(batch: LimitStateBatch, settings: Settings) -> Solution:
    refuse_impossible_medians(batch)
    solution = scheme_of(batch, settings).solve(batch, settings)
    diagnostics, spent = impossible_parameters(batch, solution.pf.stacked, settings)
    diagnostics += [*solution.diagnostics, *statements.requirement_diagnostics(solution, settings)]
    return replace(
        solution, diagnostics=tuple(diagnostics), evaluations=solution.evaluations + spent
    )


def sufficient(batch: LimitStateBatch, settings: Settings, target: float) -> Solution:
    if settings.extrapolate_psf:
        return extrapolated_sufficiency(batch, settings, target)
    return scheme_of(batch, settings).solve(batch, settings, target)


def unsaved(solutions: Mapping[str, Solution], settings: Settings) -> list[Diagnostic]:
    message = (
        f'propagation = "{settings.propagation.name}" finds bounds without finding each draw, '
        "so the saved draws hold the parameters but no Pf, β or PSF. To have those, use "
        'propagation = "nested".'
    )
    ranked = not all(solution.has_draws for solution in solutions.values())
    return [Diagnostic("no_draws", message, serious=False)] * ranked


def by_family(
    solution: Solution,
    batch: LimitStateBatch,
    problem: CompiledProblem,
    draws: Mapping[str, Draws],
    settings: Settings,
) -> Solution:
    """With each family's own bound, for every variable that mixes families."""
    families, spent = {}, solution.evaluations
    for mixed in (name for name in batch.event.variables if draws[name].families):
        with working_on(f"by family of {mixed}"):
            families[mixed], cost = family_bounds(
                scheme_of(batch, settings),
                batch.event,
                batch.joint,
                problem.correlations,
                mixed,
                draws[mixed].families,
                settings,
            )
        spent += cost
    details = solution.details | ({"families": families} if families else {})
    return replace(solution, evaluations=spent, details=details)


def outcome(solution: Solution, factor: Solution | None, settings: Settings) -> dict[str, Any]:
    beta = bounds.estimate(solution.values.stacked, settings.confidence)
    pf = bounds.pf_estimate(beta, solution.pf.stacked)
    if solution.predictive is not None:
        pf["mean"] = solution.predictive
    uncertain = len(solution.values.stacked) > 1
    draws_error = bounds.draws_error(solution.values.stacked, settings.confidence)
    return {
        "method": settings.method.name,
        "propagation": settings.propagation.name if uncertain else "nested",
        "has_draws": solution.has_draws,
        "pf": pf,
        "beta": beta,
        **({"psf": bounds.estimate(factor.values.stacked, settings.confidence)} if factor else {}),
        "point_estimates": statements.point_estimates(pf, beta),
        **statements.at_confidences(
            solution.values.stacked, factor.values.stacked if factor else None, settings
        ),
        **statements.requirement(solution, pf["upper"], settings),
        "error": solution.error,
        "draws_error": draws_error if solution.has_draws else math.nan,
        "evaluations": solution.evaluations + (factor.evaluations if factor else 0),
        **solution.details,
        **({} if solution.samples is None else {"samples": solution.samples}),
        **({} if solution.unresolved is None else {"unresolved": solution.unresolved}),
    }
