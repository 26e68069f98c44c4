"""What an analysis will ask of its stand-ins, and so where they must be right."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayes_rel.problem.batch import Batch, Space
from bayes_rel.problem.cascade import TOGETHER
from bayes_rel.problem.event import Event
from bayes_rel.problem.response import Gauge
from bayes_rel.propagation.sections import Request
from bayes_rel.propagation.setup import Setup

_CURVE = (-3.0, -1.0, 1.0, 3.0)


@dataclass(frozen=True, eq=False)
class Question:
    """The probability of a safety factor below `level` or, given `beta`, the level that has it."""

    subject: str  # for warnings
    batch: Batch
    level: float = 1.0
    beta: float | None = None
    outcome: tuple[str, ...] = ()  # the keys that lead to its outcome in the document
    two_sided: bool = False  # both bounds count alike
    sampled: bool = False  # no method of design points will answer it
    scatter: bool = False  # it is about all of g's scatter, and not its sign


def questions(setup: Setup, sections: Mapping[str, Request]) -> list[Question]:
    """Those that a solver enters."""
    asked = list(_of_limit_states(setup))
    for name, request in sections.items():
        asked += _OF_SECTIONS[name](request, setup) if name in _OF_SECTIONS else ()
    return [question for question in asked if question.batch.event.outputs]


def swept(setup: Setup, sweep: Any) -> list[Setup]:
    return [setup.at({sweep.constant: value}) for value in sweep.values]


def _of_limit_states(setup: Setup) -> Iterator[Question]:
    events, target = setup.problem._events(), setup.settings.target_pf
    for name, event in events.items():
        place = ("limit_states", name) if name in setup.problem._limit_states else (name,)
        yield (question := Question(name, Batch.of(event, setup.space), outcome=place))
        if target and event.has_safety_factor:
            yield replace(question, subject=f"{name}, at the PSF", beta=float(-ndtri(target)))


def _of_responses(request: Any, setup: Setup) -> Iterator[Question]:
    for name, response in request.named.items():
        gauge = Gauge.of(setup.problem, response.value.current())
        batch = _batch(gauge.event, setup.space, dict(zip(gauge.names, (0, 0, 1), strict=True)))
        question = Question(name, batch, outcome=("responses", name), two_sided=True)
        yield from (replace(question, level=level) for level in _some(response.levels))
        sign = 1 if response.side == "below" else -1
        betas = [*response.betas, *-ndtri(response.probabilities), *_CURVE * bool(response.curve)]
        yield from (replace(question, beta=sign * beta) for beta in _some(betas))


def _of_progressive(structure: Any, setup: Setup) -> Iterator[Question]:
    constants = dict.fromkeys(structure.cascade.units, 1.0)
    constants[TOGETHER] = structure.order == "together"
    batch = _batch(structure.event(setup.problem), setup.space, constants)
    yield Question("collapse", batch, outcome=("progressive",), sampled=True)


def _of_sensitivity(request: Any, setup: Setup) -> Iterator[Question]:
    for name, event in request.events(setup.problem).items():
        batch, place = Batch.of(event, setup.space), ("sensitivity", name)
        yield Question(f"sensitivity of {name}", batch, outcome=place, sampled=True, scatter=True)


def _of_sweep(sweep: Any, setup: Setup) -> Iterator[Question]:
    there = swept(setup, sweep)
    for value in _some(sweep.values, 7):
        for question in _of_limit_states(there[sweep.values.index(value)]):
            yield replace(question, subject=f"{sweep.label(value)}: {question.subject}", outcome=())


def _some(values: Any, most: int = 5) -> list[float]:
    """The two ends and a few between. A stand-in that is right at those serves the rest."""
    ordered = np.unique(values)
    picks = np.linspace(0, len(ordered) - 1, min(len(ordered), most)).round().astype(int)
    return list(ordered[picks].tolist())


def _batch(event: Event, space: Space, constants: Mapping[str, float]) -> Batch:
    numbers = {name: float(value) for name, value in constants.items()}
    return Batch.of(event, replace(space, constants={**space.constants, **numbers}))


_OF_SECTIONS = {
    "responses": _of_responses,
    "progressive": _of_progressive,
    "sensitivity": _of_sensitivity,
    "sweep": _of_sweep,
}
