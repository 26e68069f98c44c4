"""The outcome of every limit state, and of their system."""

import functools
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_rel.analyses.failure_probability.derivatives import derivatives
from bayes_rel.analyses.failure_probability.weight_change import weight_change
from bayes_rel.analyses.findings import Findings
from bayes_rel.distributions.variable import Draws
from bayes_rel.errors import Diagnostic, at
from bayes_rel.problem.batch import JointDistribution, LimitStateBatch
from bayes_rel.problem.compiled import SYSTEM, CompiledProblem
from bayes_rel.problem.event import Event
from bayes_rel.progress import working_on
from bayes_rel.propagation.campaigns.calibration import Calibration
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.outcome import (
    by_family,
    outcome,
    scheme_of,
    solve_event,
    sufficient,
    unsaved,
)
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.solution import Solution
from bayes_rel.reliability.systems.details import with_system_details
from bayes_rel.reliability.systems.system_bounds import coherent_probability, coherent_sufficiency
from bayes_rel.results.conclusion import conclusion


def findings(
    events: Mapping[str, Event],
    problem: CompiledProblem,
    draws: Mapping[str, Draws],
    joint: JointDistribution,
    settings: Settings,
) -> Findings:
    calibration = Calibration.of(AnalysisContext(problem, settings, draws, joint), events)
    solutions: dict[str, Solution] = {}
    factors: dict[str, Solution] = {}
    for name, event in events.items():
        batch, leveled = LimitStateBatch.of(event, joint), calibration.settings_for(name)
        is_system = name == SYSTEM and len(events) > 1
        with at(name if is_system else f"limit_states.{name}"), working_on(name):
            solution = solve_event(batch, leveled)
            if is_system:
                solution = coherent_probability(event.rule, solutions, solution)
                solve = functools.partial(scheme_of(batch, leveled).solve, settings=leveled)
                solution = with_system_details(
                    batch, solutions, solution, solve, leveled.confidence
                )
            solutions[name] = by_family(solution, batch, problem, draws, leveled)
            if is_system:
                calibration = calibration.ordered(event, solutions)
            if settings.target_pf and event.has_safety_factor:
                factor = sufficient(batch, leveled, settings.target_pf)
                if is_system:
                    factor = coherent_sufficiency(event.rule, factors, factor)
                factors[name] = factor

    outcomes, diagnostics = {}, [*calibration.diagnostics, *unsaved(solutions, settings)]
    saved: dict[str, np.ndarray] = {}
    for name, solution in solutions.items():
        outcomes[name] = outcome(solution, factors.get(name), calibration.settings_for(name))
        psf = factors[name].values.stacked if name in factors else None
        outcomes[name] = calibration.completed(name, outcomes[name], solution.values.stacked, psf)
        if solution.has_draws:
            rows = {"pf": solution.pf.stacked, "beta": solution.values.stacked, "psf": psf}
            saved |= {f"{key}_{name}": own for key, own in rows.items() if own is not None}
        own = list(solution.diagnostics)
        if psf is not None:
            outcomes[name] |= factors[name].details | weight_change(
                psf, events[name].modes, calibration.settings_for(name)
            )
            own += [*factors[name].diagnostics, *_unloaded(factors[name])]
        if settings.derivatives:
            context = AnalysisContext(problem, calibration.settings_for(name), draws, joint)
            with working_on(name):
                slopes = derivatives(context, events[name], outcomes[name]["beta"])
            outcomes[name]["derivatives"] = slopes.figures
            outcomes[name]["evaluations"] += slopes.evaluations
            own += slopes.diagnostics
        diagnostics += [diagnostic.about(name) for diagnostic in own]
    if settings.target_pf and not factors:
        message = "target_pf asks for the PSF, which needs a capacity and a demand in place of g."
        diagnostics.append(Diagnostic("no_psf", message, serious=False))

    last = list(outcomes)[-1]
    sentence = conclusion(
        outcomes[last], settings.confidence, solutions[last].values.is_uncertain, True
    )
    body = {SYSTEM: outcomes.pop(SYSTEM)} if len(outcomes) > 1 else {}
    uncertain = any(len(solution.values.stacked) > 1 for solution in solutions.values())
    return Findings(body | {"limit_states": outcomes}, sentence, uncertain, diagnostics, saved)


def outcomes_of(found: Findings) -> dict[str, Any]:
    """Of every limit state, and then of the system if there is one."""
    system = {SYSTEM: found.body[SYSTEM]} if SYSTEM in found.body else {}
    return dict(found.body["limit_states"]) | system


def _unloaded(factor: Solution) -> list[Diagnostic]:
    message = (
        "The PSF is infinite for some parameters, and shown as null: the demand is so seldom "
        "above 0 that no factor on it brings the failure probability up to the target."
    )
    return (
        [Diagnostic("psf_unbounded", message, False)]
        if np.isposinf(factor.values.stacked).any()
        else []
    )
