"""The outcome of every limit state, and of their system."""

import functools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from bayes_rel.analyses.failure_probability.conclusion import state_outcome
from bayes_rel.analyses.failure_probability.derivatives import find_derivatives
from bayes_rel.analyses.failure_probability.weight_change import weight_change
from bayes_rel.analyses.part import ResultPart
from bayes_rel.ensemble import Ensemble
from bayes_rel.errors import Diagnostic, at
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.compiled import SYSTEM
from bayes_rel.problem.event import Event
from bayes_rel.progress import working_on
from bayes_rel.propagation.campaigns.calibration import Calibration
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.family_bounds import with_family_bounds
from bayes_rel.propagation.outcome import Outcome, scheme_of, solve_event
from bayes_rel.reliability.solution import Solution
from bayes_rel.reliability.systems.details import with_system_details
from bayes_rel.reliability.systems.system_bounds import reconcile_pf, reconcile_psf

_NO_PSF = Diagnostic(
    "no_psf",
    "target_pf asks for the PSF, which needs a capacity and a demand in place of g.",
    serious=False,
)
_PSF_UNBOUNDED = Diagnostic(
    "psf_unbounded",
    "The PSF is infinite for some parameters, and shown as null: the demand is so seldom "
    "above 0 that no factor on it brings the failure probability up to the target.",
    serious=False,
)


def analyze(context: AnalysisContext, events: Mapping[str, Event]) -> ResultPart:
    """`events` has the limit states and then, if there are several, their system."""
    settings = context.settings
    has_system = len(events) > 1
    calibration = Calibration.of(context, events)
    solutions, psfs = _solve_events(context, events, calibration)
    if has_system:
        calibration = calibration.with_coherent_system(events[SYSTEM], solutions)

    diagnostics = list(calibration.diagnostics)
    if not all(solution.has_draws for solution in solutions.values()):
        message = (
            f'propagation = "{settings.propagation.name}" finds bounds without finding each draw, '
            "so the saved draws hold the parameters but no Pf, β or PSF. To have those, use "
            'propagation = "nested".'
        )
        diagnostics.append(Diagnostic("no_draws", message, serious=False))
    outcomes: dict[str, Outcome] = {}
    saved: dict[str, Ensemble] = {}
    for name, solution in solutions.items():
        psf = psfs.get(name)
        calibrated = replace(context, settings=calibration.settings_for(name))
        with working_on(name):
            outcome = calibration.outcome(name, solution, psf)
            outcomes[name], own = _complete_outcome(calibrated, events[name], outcome, psf)
        diagnostics += [diagnostic.about(name) for diagnostic in [*solution.diagnostics, *own]]
        if solution.has_draws:
            saved |= {f"pf_{name}": solution.pf, f"beta_{name}": solution.values}
            if psf:
                saved[f"psf_{name}"] = psf.values
    if settings.target_pf and not psfs:
        diagnostics.append(_NO_PSF)

    last = list(events)[-1]
    modes = dict(outcomes)
    system = {SYSTEM: modes.pop(SYSTEM)} if has_system else {}
    return ResultPart(
        body={**system, "limit_states": modes},
        conclusion=state_outcome(
            outcomes[last], settings.confidence, solutions[last].values.is_uncertain
        ),
        is_uncertain=any(solution.values.is_uncertain for solution in solutions.values()),
        diagnostics=diagnostics,
        saved=saved,
        outcomes=outcomes,
    )


def _solve_events(
    context: AnalysisContext, events: Mapping[str, Event], calibration: Calibration
) -> tuple[dict[str, Solution], dict[str, Solution]]:
    """Each event's β, and its PSF where it has one. A system's are kept within its modes'."""
    solutions: dict[str, Solution] = {}
    psfs: dict[str, Solution] = {}
    for name, event in events.items():
        batch = LimitStateBatch.of(event, context.joint)
        settings = calibration.settings_for(name)
        is_system = name == SYSTEM and len(events) > 1
        with at(name if is_system else f"limit_states.{name}"), working_on(name):
            found = solve_event(batch, settings)
            if is_system:
                found = reconcile_pf(event.rule, solutions, found)
                solve = functools.partial(scheme_of(batch, settings).solve, settings=settings)
                found = with_system_details(batch, solutions, found, solve, settings.confidence)
            solutions[name] = with_family_bounds(replace(context, settings=settings), batch, found)
            if settings.target_pf and event.has_safety_factor:
                psf = solve_event(batch, settings, settings.target_pf)
                psfs[name] = reconcile_psf(event.rule, psfs, psf) if is_system else psf
    return solutions, psfs


def _complete_outcome(
    context: AnalysisContext, event: Event, outcome: Outcome, psf: Solution | None
) -> tuple[Outcome, list[Diagnostic]]:
    """The outcome with its weight change and derivatives, and the warnings of those and the PSF."""
    diagnostics: list[Diagnostic] = []
    if psf:
        change = weight_change(psf.values, event.modes, context.settings)
        outcome = replace(outcome, weight_change=change)
        diagnostics += psf.diagnostics
        if np.isposinf(psf.values.nominal) or np.isposinf(psf.values.draws).any():
            diagnostics.append(_PSF_UNBOUNDED)
    if context.settings.derivatives:
        derivatives, evaluations, warnings = find_derivatives(context, event, outcome.beta)
        evaluations += outcome.evaluations
        outcome = replace(outcome, derivatives=derivatives, evaluations=evaluations)
        diagnostics += warnings
    return outcome, diagnostics
