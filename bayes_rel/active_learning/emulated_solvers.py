"""Limit states without a solver, treated as if each were one, such as a costly JAX function."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from bayes_rel.active_learning.evaluation import traced
from bayes_rel.active_learning.training_set import by_means
from bayes_rel.problem.compiled import CompiledProblem
from bayes_rel.problem.event import Event, Formula, LimitState
from bayes_rel.problem.expression import Expression
from bayes_rel.problem.outputs import Output


class Source(NamedTuple):
    run: Callable[[np.ndarray], np.ndarray]
    columns: Sequence[str]


def as_solvers(problem: CompiledProblem) -> tuple[CompiledProblem, dict[str, Source]]:
    """Each side of a limit state becomes an output, unless it is fixed or a variable alone."""
    made = replace(problem, definitions=dict(problem.definitions), limit_states={})
    sources = {}
    prefix = "_" * (1 + max(len(name) - len(name.lstrip("_")) for name in problem.names))
    for number, (name, mode) in enumerate(problem.limit_states.items()):
        sides = list(mode.current().formulas)
        events = {i: problem.event_of("g", side) for i, side in enumerate(sides)}
        events = {i: event for i, event in events.items() if event.variables}
        events = {i: e for i, e in events.items() if not _is_bare(sides[i], e)} or events
        names = [n for event in events.values() for n in (*event.variables, *event.constants)]
        solver, inputs = f"limit_states.{name}", tuple(dict.fromkeys(names))
        columns = {f"{prefix}side_{number}_{i}": event for i, event in events.items()}
        for i, column in zip(events, columns, strict=True):
            made.definitions[column] = Output(solver, column, inputs)
            sides[i] = Expression.of(column)
        made.limit_states[name] = LimitState(*sides)
        sources[solver] = Source(_evaluating(columns, inputs), list(columns))
    return made, sources


def _is_bare(side: Formula, event: Event) -> bool:
    return side.text.strip() in event.variables


def _evaluating(
    sides: Mapping[str, Event], inputs: tuple[str, ...]
) -> Callable[[np.ndarray], np.ndarray]:
    def run(points: np.ndarray) -> np.ndarray:
        values = []
        for event in sides.values():
            places = [inputs.index(name) for name in (*event.variables, *event.constants)]
            values.append(traced(event, points[:, places], by_means({})).g)
        return np.column_stack(values)

    return run
