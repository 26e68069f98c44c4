"""Every number of a problem that a derivative can be taken with respect to."""

import functools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import numpy as np

from bayes_rel.distributions.family import evaluate
from bayes_rel.distributions.variable import Draws
from bayes_rel.inference.stated import Path, is_stated, restated, stated_numbers
from bayes_rel.problem.compiled import CompiledProblem
from bayes_rel.problem.event import Event
from bayes_rel.propagation.campaigns.rows import picked
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.drawing import draw_all

_PLACES = {"mean", "loc", "lower", "upper"}  # in the variable's own units, and of any size
_SHIFTS = {"log_mean", "gamma", "skewness"}  # without units, and of any size
_REACH = 0.1

Moved = tuple[CompiledProblem, dict[str, Draws]]


class Perturbation(NamedTuple):
    name: str  # its dotted key
    value: float
    reach: float  # a change that is still small beside its own scale
    turned: Callable[[float], Moved]  # the problem and its draws, after a change
    paired: bool = True  # false where the change reruns a sampler, so that the draws do not follow


def list_perturbations(context: AnalysisContext, event: Event) -> Iterator[Perturbation]:
    """Those that can change the event."""
    yield from _constants(context, event)
    for name in event.variables:
        own = _stated if is_stated(context.problem.variables[name]) else _fitted
        yield from own(context, name)
    for place, c in enumerate(context.problem.correlations):
        if set(c.between) <= set(event.variables):
            turned = functools.partial(_with_correlation, context, place)
            reach = _REACH * (1 - abs(c.value))
            yield Perturbation(".".join(["correlations", *c.between]), c.value, reach, turned)


def _constants(context: AnalysisContext, event: Event) -> Iterator[Perturbation]:
    problem = context.problem
    for name, value in problem.constants.items():

        def turned(change: float, name: str = name, value: float = value) -> Moved:
            return _redrawn(context, problem.at({name: value + change}))

        reach = _REACH * (abs(value) or 1)
        moved = problem.at({name: value + 1e-6 * reach}).variables
        changed = [
            moved[v]
            for v in event.variables
            if moved[v].describe() != problem.variables[v].describe()
            or name in getattr(context.draws[v].marginal, "constants", ())
        ]
        if name in event.constants or changed:
            yield Perturbation(
                f"constants.{name}", value, reach, turned, all(map(is_stated, changed))
            )


def _stated(context: AnalysisContext, name: str) -> Iterator[Perturbation]:
    variable = context.problem.variables[name]
    for path, value in stated_numbers(variable).items():

        def turned(change: float, path: Path = path, value: float = value) -> Moved:
            variables = context.problem.variables | {name: restated(variable, path, value + change)}
            return _redrawn(context, replace(context.problem, variables=variables))

        reach = _reach(context, name, path, value)
        yield Perturbation(".".join(["variables", name, *path]), value, reach, turned)


def _fitted(context: AnalysisContext, name: str) -> Iterator[Perturbation]:
    """All the draws move with the estimate: a location by as much, the others in proportion."""
    draws = context.draws[name]
    marginal: Any = draws.marginal
    arrays: dict[Path, np.ndarray] = {(key,): rows for key, rows in draws.parameters.items()}
    if draws.families:
        members = zip(draws.families, marginal.members, strict=True)
        arrays = {(f, key): rows for f, member in members for key, rows in vars(member).items()}
    for path, rows in arrays.items():
        value = float(rows[0])

        def turned(change: float, path: Path = path, rows: np.ndarray = rows) -> Moved:
            shifts = path[-1] in _PLACES | _SHIFTS or not rows[0]
            new = rows + change if shifts else rows * (1 + change / rows[0])
            moved = replace(draws, marginal=_with_array(draws, path, rows, new))
            return context.problem, dict(context.draws) | {name: moved}

        reach = _reach(context, name, path[-1:], value)
        yield Perturbation(".".join(["variables", name, *path]), value, reach, turned)


def _with_array(draws: Draws, path: Path, old: np.ndarray, new: np.ndarray) -> Any:
    marginal: Any = draws.marginal
    if draws.families:
        members = dict(zip(draws.families, marginal.members, strict=True))
        members[path[0]] = replace(members[path[0]], **{path[1]: new})
        return replace(marginal, members=tuple(members.values()))
    if path[0] in vars(marginal):
        return replace(marginal, **{path[0]: new})
    # Causes of failure that share a parameter hold the same values, and move together.
    return jax.tree.map(lambda leaf: new if np.array_equal(leaf, old) else leaf, marginal)


def _reach(context: AnalysisContext, name: str, path: Path, value: float) -> float:
    if set(path) <= _PLACES and not context.problem.variables[name].parents:
        nominal = picked(context.draws[name].marginal, np.array(0))
        low, high = (evaluate(nominal, "from_normal", np.float64(u)) for u in (-1, 1))
        return _REACH * float(high - low)
    return _REACH * (1 if path[-1] in _SHIFTS else abs(value) or 1)


def _with_correlation(context: AnalysisContext, place: int, change: float) -> Moved:
    correlations = list(context.problem.correlations)
    correlations[place] = replace(correlations[place], value=correlations[place].value + change)
    return replace(context.problem, correlations=tuple(correlations)), dict(context.draws)


def _redrawn(context: AnalysisContext, problem: CompiledProblem) -> Moved:
    settings, kept = context.settings, context.kept_by(problem)
    return problem, draw_all(problem.variables, settings.draws, settings.seed, kept)
