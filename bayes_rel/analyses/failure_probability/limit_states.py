"""The outcome of every limit state, and of their system.

Each event is solved for β in every parameter set, and for its PSF where a target asks for that. Its
bounds are quantiles over the draws, at the user's confidence or at the calibrated level.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bayes_rel.analyses.failure_probability.derivatives import find_derivatives
from bayes_rel.analyses.part import ResultPart
from bayes_rel.ensemble import Ensemble, Estimate
from bayes_rel.errors import Diagnostic, at
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.compiled import SYSTEM
from bayes_rel.problem.event import Event
from bayes_rel.progress import working_on
from bayes_rel.propagation.campaigns.calibration import Calibration
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.family_bounds import with_family_bounds
from bayes_rel.propagation.outcome import Outcome, scheme_of, solve_event
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.solution import Solution
from bayes_rel.reliability.systems.details import with_system_details
from bayes_rel.reliability.systems.system_bounds import reconcile_pf, reconcile_psf
from bayes_rel.results.conclusion import ceiling_text, probability_text, share_text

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
    is_uncertain = {name: solution.values.is_uncertain for name, solution in solutions.items()}
    modes = dict(outcomes)
    system = {SYSTEM: modes.pop(SYSTEM)} if has_system else {}
    return ResultPart(
        body={**system, "limit_states": modes},
        conclusion=state_outcome(outcomes[last], settings.confidence, is_uncertain[last]),
        is_uncertain=any(is_uncertain.values()),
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


def weight_change(psf: Ensemble, modes: Sequence[str], settings: Settings) -> Estimate | None:
    """The relative change of weight that brings the PSF to 1 (Ramu, Kim and Haftka, section 5).

    Each mode's safety factor is a stated power of the weight. A system takes whichever of its
    modes' exponents gives the heavier design.
    """
    given = settings.weight_exponent
    exponents = [given.get(mode) if isinstance(given, Mapping) else given for mode in modes]
    if None in exponents:
        return None
    powers = -1 / np.array(exponents, float)
    with np.errstate(all="ignore"):
        change = psf.map(lambda values: (np.maximum(values, 0)[:, None] ** powers).max(axis=1) - 1)
    return change.estimate(settings.confidence)


def state_outcome(
    outcome: Outcome, confidence: float, is_uncertain: bool, subject: str = "failure probability"
) -> str:
    pf, requirement = outcome.pf, outcome.requirement
    if math.isnan(pf.upper):
        return f"The {subject} could not be found."
    if math.isnan(pf.nominal):
        best = "not found"
    elif "nominal" in (outcome.unresolved or ()) or pf.nominal < 1e-300:
        best = f"below {ceiling_text(pf.nominal)}"
    else:
        best = probability_text(pf.nominal)
    if is_uncertain:
        sentence = (
            f"With {100 * confidence:g}% confidence the {subject} is below "
            f"{ceiling_text(pf.upper)} (best estimate {best})."
        )
    else:
        sentence = f"The {subject} is {best}, taking every parameter as exact."
    if not requirement:
        return sentence
    verdict = "met" if requirement.met else "not met"
    if is_uncertain:
        verdict += f": the confidence in it is {share_text(requirement.confidence)}"
    return f"{sentence} The requirement of {requirement.pf:g} is {verdict}."
