"""A whole analysis: draw the parameters, solve every event, and state the bounds."""

import importlib
from dataclasses import asdict, replace
from types import ModuleType
from typing import Any

import numpy as np

from bayes_rel.errors import Notice, at
from bayes_rel.problem.batch import Batch, Space
from bayes_rel.problem.event import Event
from bayes_rel.problem.problem import SYSTEM, Problem
from bayes_rel.progress import working_on
from bayes_rel.propagation import bounds
from bayes_rel.propagation.coherence import coherent_probability, coherent_sufficiency
from bayes_rel.propagation.drawing import draw_all
from bayes_rel.propagation.family_bounds import family_bounds
from bayes_rel.propagation.possibility import impossible_parameters, refuse_impossible_medians
from bayes_rel.propagation.record import Record
from bayes_rel.propagation.settings import METHODS, Settings
from bayes_rel.propagation.solution import Solution, Sufficiency
from bayes_rel.results.conclusion import conclusion
from bayes_rel.results.result import Result


def run(problem: Problem, settings: Settings, source: dict[str, Any]) -> Result:
    """`source` says where the problem came from, for the record."""
    events = problem._events()
    draws = draw_all(problem.variables, settings.draws, settings.seed)
    space = Space.of(draws, problem._correlations, problem.constants)
    record = Record(space.rows, list(space.copula.notices))
    variables = {
        name: record.add_variable(name, d, settings.confidence)
        for name, d in draws.items()
        if d.uncertain or "n" in d.facts
    }
    record.notices += [n.about(name) for name, d in draws.items() for n in d.notices]
    if any(space.varying.intersection(event.variables) for event in events.values()):
        record.notices += bounds.enough_draws(settings.draws, settings.confidence)

    method = importlib.import_module(f"bayes_rel.propagation.{METHODS[settings.method]}")
    solutions, factors = _solve(method, events, space, settings)
    outcomes = {}
    for name, solution in solutions.items():
        outcomes[name] = _outcome(solution, factors.get(name), settings)
        for mixed in (v for v in events[name].variables if draws[v].families):
            with working_on(f"{name}, by family of {mixed}"):
                each, spent = family_bounds(
                    method,
                    events[name],
                    space,
                    problem._correlations,
                    mixed,
                    draws[mixed].families,
                    settings,
                )
            outcomes[name].setdefault("families", {})[mixed] = each
            outcomes[name]["evaluations"] += spent
        record.add_draws({f"pf_{name}": solution.pf, f"beta_{name}": solution.beta})
        notices = list(solution.notices)
        if name in factors:
            record.add_draws({f"psf_{name}": factors[name].psf})
            notices += [*factors[name].notices, *_unloaded(factors[name])]
        record.notices += [notice.about(name) for notice in notices]
    if settings.target_pf and not factors:
        message = "target_pf asks for the PSF, which needs a capacity and a demand in place of g."
        record.notices.append(Notice("no_psf", message, serious=False))

    headline = list(outcomes)[-1]
    uncertain = len(solutions[headline].beta) > 1
    body = {
        "title": problem.title,
        "conclusion": conclusion(
            outcomes[headline], settings.confidence, uncertain, record.trusted
        ),
        "variables": variables,
        **({SYSTEM: outcomes.pop(SYSTEM)} if len(outcomes) > 1 else {}),
        "limit_states": outcomes,
    }
    inputs = source | problem._describe() | {"analysis": asdict(settings)}
    return record.result("run", body, settings, inputs)


def _solve(
    method: ModuleType, events: dict[str, Event], space: Space, settings: Settings
) -> tuple[dict[str, Solution], dict[str, Sufficiency]]:
    solutions: dict[str, Solution] = {}
    factors: dict[str, Sufficiency] = {}
    for name, event in events.items():
        batch = Batch.of(event, space)
        is_system = name == SYSTEM and len(events) > 1
        refuse_impossible_medians(batch)
        with at(name if is_system else f"limit_states.{name}"), working_on(name):
            solution = method.probability(batch, settings)
            if is_system:
                solution = coherent_probability(event.rule, solutions, solution)
            notices, spent = impossible_parameters(batch, solution.pf, settings)
            solutions[name] = replace(
                solution,
                notices=(*notices, *solution.notices),
                evaluations=solution.evaluations + spent,
            )
            if settings.target_pf and event.has_safety_factor:
                factor = method.sufficiency(batch, settings, settings.target_pf)
                if is_system:
                    factor = coherent_sufficiency(event.rule, factors, factor)
                factors[name] = factor
    return solutions, factors


def _outcome(solution: Solution, factor: Sufficiency | None, settings: Settings) -> dict[str, Any]:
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


def _unloaded(factor: Sufficiency) -> list[Notice]:
    message = (
        "The PSF is infinite for some parameters, and shown as null: the demand is so seldom "
        "above 0 that no factor on it brings the failure probability up to the target."
    )
    return [Notice("psf_unbounded", message, False)] if np.isposinf(factor.psf).any() else []
