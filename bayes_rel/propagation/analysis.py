"""A whole analysis: draw the parameters, and gather what each part of the study finds."""

import importlib
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

from bayes_rel.errors import at
from bayes_rel.problem.batch import Space
from bayes_rel.problem.problem import Problem
from bayes_rel.progress import working_on
from bayes_rel.propagation import bounds, limit_states
from bayes_rel.propagation.drawing import draw_all
from bayes_rel.propagation.record import Record
from bayes_rel.propagation.sections import SECTIONS, Request
from bayes_rel.propagation.settings import Settings
from bayes_rel.results.conclusion import flagged
from bayes_rel.results.result import Result


def run(
    problem: Problem,
    settings: Settings,
    source: dict[str, Any],
    sections: Mapping[str, Request] | None = None,
) -> Result:
    """`source` says where the problem came from, for the record."""
    events, sections = problem._events(), sections or {}
    draws = draw_all(problem.variables, settings.draws, settings.seed)
    space = Space.of(draws, problem._correlations, problem.constants)
    record = Record(space.rows, list(space.copula.notices))
    variables = {
        name: record.add_variable(name, d, settings.confidence)
        for name, d in draws.items()
        if d.uncertain or "n" in d.facts
    }
    record.notices += [n.about(name) for name, d in draws.items() for n in d.notices]

    parts = [limit_states.findings(events, problem, draws, space, settings)] if events else []
    for name, request in sections.items():
        module = importlib.import_module(f"bayes_rel.propagation.{SECTIONS[name].module}")
        with at(name), working_on(name):
            parts.append(module.findings(request, problem, draws, space, settings))
    if any(part.uncertain for part in parts):
        record.notices += bounds.enough_draws(settings.draws, settings.confidence)
    found: dict[str, Any] = {}
    for part in parts:
        record.add_draws(part.draws)
        record.notices += part.notices
        found |= part.body

    leading = [part for part in parts if not part.aside] or parts
    body = {
        "title": problem.title,
        "conclusion": flagged(" ".join(part.conclusion for part in leading), record.trusted),
        "variables": variables,
        **found,
        "limit_states": found.get("limit_states", {}),
    }
    asked = {name: request.describe() for name, request in sections.items()}
    inputs = source | problem._describe() | asked | {"analysis": asdict(settings)}
    return record.result("run", body, settings, inputs)
