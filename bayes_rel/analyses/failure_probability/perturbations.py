"""Every number of a problem that a derivative can be taken with respect to."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np

from bayes_rel.distributions.catalog import ROLES
from bayes_rel.distributions.family import evaluate
from bayes_rel.distributions.mixture import Mixture
from bayes_rel.distributions.roles import Role
from bayes_rel.distributions.variable import Draws
from bayes_rel.ensemble import NOMINAL
from bayes_rel.inference.stated import Path, is_stated, restate, stated_numbers
from bayes_rel.problem.compiled import CompiledProblem
from bayes_rel.problem.event import Event
from bayes_rel.problem.joint import take_sets
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.drawing import draw_all

_RELATIVE_STEP = 0.1
_UNITLESS_SHIFTS = (Role.LOG_LOCATION, Role.SIGNED_SHAPE)

Moved = tuple[CompiledProblem, dict[str, Draws]]


class Perturbation(NamedTuple):
    name: str  # its dotted key
    value: float
    max_step: float  # a change that is still small beside its own scale
    apply: Callable[[float], Moved]  # the problem and its draws, after a change
    paired: bool = True  # false where the change reruns a sampler, so that the draws do not follow


def list_perturbations(context: AnalysisContext, event: Event) -> Iterator[Perturbation]:
    """Those that can change the event."""
    yield from _of_constants(context, event)
    for name in event.variables:
        stated = is_stated(context.problem.variables[name])
        yield from _of_stated(context, name) if stated else _of_fitted(context, name)
    for index, pair in enumerate(context.problem.correlations):
        if set(pair.between) <= set(event.variables):
            key = ".".join(["correlations", *pair.between])
            step = _RELATIVE_STEP * (1 - abs(pair.value))
            yield Perturbation(key, pair.value, step, partial(_move_correlation, context, index))


def _of_constants(context: AnalysisContext, event: Event) -> Iterator[Perturbation]:
    problem = context.problem

    def move(name: str, change: float) -> Moved:
        return _redraw(context, problem.at({name: problem.constants[name] + change}))

    for name, value in problem.constants.items():
        step = _RELATIVE_STEP * (abs(value) or 1)
        moved = problem.at({name: value + 1e-6 * step}).variables
        changed = [
            moved[v]
            for v in event.variables
            if moved[v].describe() != problem.variables[v].describe()
            or any(name in dependence.constants for dependence in moved[v].dependences.values())
        ]
        if name in event.constants or changed:
            paired = all(map(is_stated, changed))
            yield Perturbation(f"constants.{name}", value, step, partial(move, name), paired)


def _of_stated(context: AnalysisContext, name: str) -> Iterator[Perturbation]:
    problem = context.problem

    def move(path: Path, value: float, change: float) -> Moved:
        moved = {name: restate(problem.variables[name], path, value + change)}
        return _redraw(context, replace(problem, variables=problem.variables | moved))

    for path, value in stated_numbers(problem.variables[name]).items():
        key, step = ".".join(["variables", name, *path]), _max_step(context, name, path, value)
        yield Perturbation(key, value, step, partial(move, path, value))


def _of_fitted(context: AnalysisContext, name: str) -> Iterator[Perturbation]:
    """All the draws move with the estimate: a location by as much, the others in proportion."""
    draws = context.draws[name]
    arrays: dict[Path, np.ndarray] = {(key,): own for key, own in draws.parameters.items()}
    if isinstance(draws.marginal, Mixture):
        members = zip(draws.families, draws.marginal.members, strict=True)
        arrays = {(f, key): own for f, member in members for key, own in vars(member).items()}

    def move(path: Path, change: float) -> Moved:
        old = arrays[path]
        if ROLES.get(path[-1]) in (Role.LOCATION, *_UNITLESS_SHIFTS) or not old[NOMINAL]:
            new = old + change
        else:
            new = old * (1 + change / old[NOMINAL])
        moved = replace(draws, marginal=_with_array(draws, path, old, new))
        return context.problem, dict(context.draws) | {name: moved}

    for path, values in arrays.items():
        key, value = ".".join(["variables", name, *path]), float(values[NOMINAL])
        step = _max_step(context, name, path[-1:], value)
        yield Perturbation(key, value, step, partial(move, path))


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


def _max_step(context: AnalysisContext, name: str, path: Path, value: float) -> float:
    roles = [ROLES.get(key) for key in path]
    if set(roles) == {Role.LOCATION} and not context.problem.variables[name].parents:
        nominal = take_sets(context.draws[name].marginal, np.array(NOMINAL))
        low, high = (evaluate(nominal, "from_normal", np.float64(u)) for u in (-1, 1))
        return _RELATIVE_STEP * float(high - low)
    return _RELATIVE_STEP * (1 if roles[-1] in _UNITLESS_SHIFTS else abs(value) or 1)


def _move_correlation(context: AnalysisContext, index: int, change: float) -> Moved:
    correlations = list(context.problem.correlations)
    correlations[index] = replace(correlations[index], value=correlations[index].value + change)
    return replace(context.problem, correlations=tuple(correlations)), dict(context.draws)


def _redraw(context: AnalysisContext, problem: CompiledProblem) -> Moved:
    settings, kept = context.settings, context.kept_by(problem)
    return problem, draw_all(problem.variables, settings.draws, settings.seed, kept)
