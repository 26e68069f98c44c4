"""What an analysis will ask of its stand-ins, and so where they must be right."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayes_rel.problem.batch import JointDistribution, LimitStateBatch
from bayes_rel.problem.cascade import TOGETHER
from bayes_rel.problem.event import Event
from bayes_rel.problem.response import ResponseEvent
from bayes_rel.problem.sections import Section
from bayes_rel.propagation.context import AnalysisContext

_CURVE = (-3.0, -1.0, 1.0, 3.0)


@dataclass(frozen=True, eq=False)
class Question:
    """The probability of a safety factor below `level` or, given `beta`, the level that has it."""

    subject: str  # for warnings
    batch: LimitStateBatch
    level: float = 1.0
    beta: float | None = None
    outcome: tuple[str, ...] = ()  # the keys that lead to its outcome in the document
    two_sided: bool = False  # both bounds count alike
    sampled: bool = False  # no method of design points will answer it
    scatter: bool = False  # it is about all of g's scatter, and not its sign


def questions(context: AnalysisContext, sections: Mapping[str, Section]) -> list[Question]:
    """Those that a solver enters."""
    asked = list(_of_limit_states(context))
    for name, request in sections.items():
        asked += _OF_SECTIONS[name](request, context) if name in _OF_SECTIONS else ()
    return [question for question in asked if question.batch.event.outputs]


def swept(context: AnalysisContext, sweep: Any) -> list[AnalysisContext]:
    return [context.at({sweep.constant: value}) for value in sweep.values]


def _of_limit_states(context: AnalysisContext) -> Iterator[Question]:
    events, target = context.problem.events(), context.settings.target_pf
    for name, event in events.items():
        place = ("limit_states", name) if name in context.problem.limit_states else (name,)
        yield (question := Question(name, LimitStateBatch.of(event, context.joint), outcome=place))
        if target and event.has_safety_factor:
            yield replace(question, subject=f"{name}, at the PSF", beta=float(-ndtri(target)))


def _of_responses(request: Any, context: AnalysisContext) -> Iterator[Question]:
    for name, response in request.named.items():
        response_event = ResponseEvent.of(context.problem, response.value.current())
        batch = _batch(
            response_event.event,
            context.joint,
            dict(zip(response_event.names, (0, 0, 1), strict=True)),
        )
        question = Question(name, batch, outcome=("responses", name), two_sided=True)
        yield from (replace(question, level=level) for level in _some(response.levels))
        sign = 1 if response.side == "below" else -1
        betas = [*response.betas, *-ndtri(response.probabilities), *_CURVE * bool(response.curve)]
        yield from (replace(question, beta=sign * beta) for beta in _some(betas))


def _of_progressive(structure: Any, context: AnalysisContext) -> Iterator[Question]:
    constants = dict.fromkeys(structure.cascade.units, 1.0)
    constants[TOGETHER] = structure.order == "together"
    batch = _batch(structure.event(context.problem), context.joint, constants)
    yield Question("collapse", batch, outcome=("progressive",), sampled=True)


def _of_sensitivity(request: Any, context: AnalysisContext) -> Iterator[Question]:
    for name, event in request.events(context.problem).items():
        batch, place = LimitStateBatch.of(event, context.joint), ("sensitivity", name)
        yield Question(f"sensitivity of {name}", batch, outcome=place, sampled=True, scatter=True)


def _of_sweep(sweep: Any, context: AnalysisContext) -> Iterator[Question]:
    there = swept(context, sweep)
    for value in _some(sweep.values, 7):
        for question in _of_limit_states(there[sweep.values.index(value)]):
            yield replace(question, subject=f"{sweep.label(value)}: {question.subject}", outcome=())


def _some(values: Any, most: int = 5) -> list[float]:
    """The two ends and a few between. A stand-in that is right at those serves the rest."""
    ordered = np.unique(values)
    picks = np.linspace(0, len(ordered) - 1, min(len(ordered), most)).round().astype(int)
    return list(ordered[picks].tolist())


def _batch(
    event: Event, joint: JointDistribution, constants: Mapping[str, float]
) -> LimitStateBatch:
    numbers = {name: float(value) for name, value in constants.items()}
    return LimitStateBatch.of(event, replace(joint, constants={**joint.constants, **numbers}))


_OF_SECTIONS = {
    "responses": _of_responses,
    "progressive": _of_progressive,
    "sensitivity": _of_sensitivity,
    "sweep": _of_sweep,
}
