"""A whole analysis: draw the parameters, and gather what each part of the study finds."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

from bayes_rel.active_learning.strategy import with_surrogates
from bayes_rel.analyses import responses, sensitivity, sweep
from bayes_rel.analyses.failure_probability import limit_states
from bayes_rel.analyses.findings import Findings
from bayes_rel.analyses.plot_data.of_study import study_data
from bayes_rel.analyses.progressive import collapse
from bayes_rel.analyses.record import Record
from bayes_rel.errors import at
from bayes_rel.problem.compiled import CompiledProblem
from bayes_rel.problem.event import Event
from bayes_rel.problem.sections import Section
from bayes_rel.progress import working_on
from bayes_rel.propagation import bounds
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.settings import Settings
from bayes_rel.results.conclusion import flagged
from bayes_rel.results.result import Result

_FINDINGS: dict[str, Callable[..., Findings]] = {
    "progressive": collapse.findings,
    "responses": responses.findings,
    "sensitivity": sensitivity.findings,
    "sweep": sweep.findings,
}


def run(
    problem: CompiledProblem,
    settings: Settings,
    source: dict[str, Any],
    sections: Mapping[str, Section] | None = None,
    prepare: Callable[[AnalysisContext, Mapping[str, Section]], AnalysisContext] = with_surrogates,
) -> Result:
    """`source` says where the problem came from, for the record."""
    events, sections = problem.events(), sections or {}
    context = prepare(AnalysisContext.of(problem, settings), sections)
    events = context.problem.events() if context.surrogates else events
    given = (context.problem, context.draws, context.joint, context.settings)
    parts = [limit_states.findings(events, *given)] if events else []
    for name, request in sections.items():
        with at(name), working_on(name):
            parts.append(_FINDINGS[name](request, *given))
    asked = {name: request.describe() for name, request in sections.items()}
    return assemble_result("run", context, events, parts, source | problem.describe() | asked)


def assemble_result(
    command: str,
    context: AnalysisContext,
    events: Mapping[str, Event],
    parts: Sequence[Findings],
    inputs: dict[str, Any],
) -> Result:
    problem, settings = context.problem, context.settings
    record = Record(context.joint.rows, context.diagnostics)
    variables = {
        name: record.add_variable(name, d, settings.confidence)
        for name, d in context.draws.items()
        if d.uncertain or "n" in d.facts
    }
    if any(part.uncertain for part in parts):
        record.diagnostics += bounds.enough_draws(settings.draws, settings.highest_confidence)
    found: dict[str, Any] = {}
    for part in parts:
        record.add_draws(part.draws)
        record.diagnostics += part.diagnostics
        found |= part.body
    if context.surrogates:
        (found, diagnostics), settings = context.surrogates.amend(found), context.surrogates.asked
        record.diagnostics += diagnostics

    leading = [part for part in parts if not part.aside] or parts
    body = {
        "title": problem.title,
        "conclusion": flagged(" ".join(part.conclusion for part in leading), record.trusted),
        "variables": variables,
        **found,
        "limit_states": found.get("limit_states", {}),
    }
    made = record.result(command, body, settings, inputs | {"analysis": settings.describe()})
    return Result(
        made._document, made._groups, partial(study_data, context, events, made._document)
    )
