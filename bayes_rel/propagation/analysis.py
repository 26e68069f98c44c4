"""A whole analysis: draw the parameters, and gather what each part of the study finds."""

import importlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict
from functools import partial
from typing import Any

from bayes_rel.errors import at
from bayes_rel.problem.event import Event
from bayes_rel.problem.problem import Problem
from bayes_rel.progress import working_on
from bayes_rel.propagation import bounds, limit_states
from bayes_rel.propagation.costly.routes import with_stand_ins
from bayes_rel.propagation.plot_data.of_study import study_data
from bayes_rel.propagation.record import Record
from bayes_rel.propagation.sections import SECTIONS, Findings, Request
from bayes_rel.propagation.settings import Settings
from bayes_rel.propagation.setup import Setup
from bayes_rel.results.conclusion import flagged
from bayes_rel.results.result import Result


def run(
    problem: Problem,
    settings: Settings,
    source: dict[str, Any],
    sections: Mapping[str, Request] | None = None,
    prepare: Callable[[Setup, Mapping[str, Request]], Setup] = with_stand_ins,
) -> Result:
    """`source` says where the problem came from, for the record."""
    events, sections = problem._events(), sections or {}
    setup = prepare(Setup.of(problem, settings), sections)
    events = setup.problem._events() if setup.account else events
    given = (setup.problem, setup.draws, setup.space, setup.settings)
    parts = [limit_states.findings(events, *given)] if events else []
    for name, request in sections.items():
        module = importlib.import_module(f"bayes_rel.propagation.{SECTIONS[name].module}")
        with at(name), working_on(name):
            parts.append(module.findings(request, *given))
    asked = {name: request.describe() for name, request in sections.items()}
    return gathered("run", setup, events, parts, source | problem._describe() | asked)


def gathered(
    command: str,
    setup: Setup,
    events: Mapping[str, Event],
    parts: Sequence[Findings],
    inputs: dict[str, Any],
) -> Result:
    problem, settings = setup.problem, setup.settings
    record = Record(setup.space.rows, setup.notices)
    variables = {
        name: record.add_variable(name, d, settings.confidence)
        for name, d in setup.draws.items()
        if d.uncertain or "n" in d.facts
    }
    if any(part.uncertain for part in parts):
        record.notices += bounds.enough_draws(settings.draws, settings.highest_confidence)
    found: dict[str, Any] = {}
    for part in parts:
        record.add_draws(part.draws)
        record.notices += part.notices
        found |= part.body
    if setup.account:
        (found, notices), settings = setup.account.told(found), setup.account.asked
        record.notices += notices

    leading = [part for part in parts if not part.aside] or parts
    body = {
        "title": problem.title,
        "conclusion": flagged(" ".join(part.conclusion for part in leading), record.trusted),
        "variables": variables,
        **found,
        "limit_states": found.get("limit_states", {}),
    }
    made = record.result(command, body, settings, inputs | {"analysis": asdict(settings)})
    return Result(made._document, made._groups, partial(study_data, setup, events, made._document))
