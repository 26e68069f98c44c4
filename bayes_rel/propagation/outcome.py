"""One event by the chosen method, and its outcome as the document states it."""

import importlib
from collections.abc import Mapping
from dataclasses import replace
from types import ModuleType
from typing import Any

from bayes_rel.distributions.variable import Draws
from bayes_rel.problem.batch import Batch
from bayes_rel.problem.problem import Problem
from bayes_rel.progress import working_on
from bayes_rel.propagation import bounds
from bayes_rel.propagation.family_bounds import family_bounds
from bayes_rel.propagation.possibility import impossible_parameters, refuse_impossible_medians
from bayes_rel.propagation.settings import METHODS, Settings
from bayes_rel.propagation.solution import Solution, Sufficiency


def method_of(settings: Settings) -> ModuleType:
    return importlib.import_module(f"bayes_rel.propagation.{METHODS[settings.method]}")


def solved(batch: Batch, settings: Settings) -> Solution:
    refuse_impossible_medians(batch)
    solution: Solution = method_of(settings).probability(batch, settings)
    notices, spent = impossible_parameters(batch, solution.pf, settings)
    return replace(
        solution, notices=(*notices, *solution.notices), evaluations=solution.evaluations + spent
    )


def by_family(
    solution: Solution,
    batch: Batch,
    problem: Problem,
    draws: Mapping[str, Draws],
    settings: Settings,
) -> Solution:
    """With each family's own bound, for every variable that mixes families."""
    families, spent = {}, solution.evaluations
    for mixed in (name for name in batch.event.variables if draws[name].families):
        with working_on(f"by family of {mixed}"):
            families[mixed], cost = family_bounds(
                method_of(settings),
                batch.event,
                batch.space,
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
    return {
        "method": settings.method,
        "pf": pf,
        "beta": beta,
        **({"psf": bounds.estimate(factor.psf, settings.confidence)} if factor else {}),
        "error": solution.error,
        "draws_error": bounds.draws_error(solution.beta, settings.confidence),
        "evaluations": solution.evaluations + (factor.evaluations if factor else 0),
        **solution.details,
    }
