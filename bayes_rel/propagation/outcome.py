"""One event by the chosen method, and its outcome as the document states it."""

import importlib
import math
from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType
from typing import Any

from bayes_rel.distributions.variable import Draws
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.problem import Problem
from bayes_rel.progress import working_on
from bayes_rel.propagation import bounds, statements
from bayes_rel.propagation.family_bounds import family_bounds
from bayes_rel.propagation.possibility import impossible_parameters, refuse_impossible_medians
from bayes_rel.propagation.schemes.nested import method_of
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.sampling.psf_extrapolation import extrapolated_sufficiency
from bayes_rel.reliability.solution import Solution, Sufficiency

__all__ = ["by_family", "method_of", "outcome", "scheme_of", "solved", "sufficient", "unsaved"]


def scheme_of(batch: LimitStateBatch, settings: Settings) -> ModuleType:
    """Where no draw changes the event there is nothing to propagate, and the method does all."""
    name = settings.propagation if len(batch) > 1 else "nested"
    return importlib.import_module(f"bayes_rel.propagation.schemes.{name}")


def solved(batch: LimitStateBatch, settings: Settings) -> Solution:
    refuse_impossible_medians(batch)
    solution: Solution = scheme_of(batch, settings).probability(batch, settings)
    diagnostics, spent = impossible_parameters(batch, solution.pf, settings)
    diagnostics += [*solution.diagnostics, *statements.requirement_diagnostics(solution, settings)]
    return replace(
        solution, diagnostics=tuple(diagnostics), evaluations=solution.evaluations + spent
    )


def sufficient(batch: LimitStateBatch, settings: Settings, target: float) -> Sufficiency:
    if settings.extrapolate_psf:
        return extrapolated_sufficiency(batch, settings, target)
    factor: Sufficiency = scheme_of(batch, settings).sufficiency(batch, settings, target)
    return factor


def unsaved(solutions: Mapping[str, Solution], settings: Settings) -> list[Diagnostic]:
    message = (
        f'propagation = "{settings.propagation}" finds bounds without finding each draw, so the '
        "saved draws hold the parameters but no Pf, β or PSF. To have those, use "
        'propagation = "nested".'
    )
    ranked = not all(solution.has_draws for solution in solutions.values())
    return [Diagnostic("no_draws", message, serious=False)] * ranked


def by_family(
    solution: Solution,
    batch: LimitStateBatch,
    problem: Problem,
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
                problem._correlations,
                mixed,
                draws[mixed].families,
                settings,
            )
        spent += cost
    details = solution.details | ({"families": families} if families else {})
    return replace(solution, evaluations=spent, details=details)


def outcome(solution: Solution, factor: Sufficiency | None, settings: Settings) -> dict[str, Any]:
    beta = bounds.estimate(solution.beta, settings.confidence)
    pf = bounds.pf_estimate(beta, solution.pf)
    if solution.predictive is not None:
        pf["mean"] = solution.predictive
    uncertain = len(solution.beta) > 1
    draws_error = bounds.draws_error(solution.beta, settings.confidence)
    return {
        "method": settings.method,
        "propagation": settings.propagation if uncertain else "nested",
        "has_draws": solution.has_draws,
        "pf": pf,
        "beta": beta,
        **({"psf": bounds.estimate(factor.psf, settings.confidence)} if factor else {}),
        "point_estimates": statements.point_estimates(pf, beta),
        **statements.at_confidences(solution.beta, factor.psf if factor else None, settings),
        **statements.requirement(solution, pf["upper"], settings),
        "error": solution.error,
        "draws_error": draws_error if solution.has_draws else math.nan,
        "evaluations": solution.evaluations + (factor.evaluations if factor else 0),
        **solution.details,
    }
