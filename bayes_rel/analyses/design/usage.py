"""Where the design variables enter a problem."""

from collections.abc import Collection, Mapping
from typing import Any

from bayes_rel.analyses.design.spec import Design, Gap
from bayes_rel.distributions.catalog import FAMILIES
from bayes_rel.errors import InputError
from bayes_rel.inference.johnson import MOMENTS
from bayes_rel.problem.compiled import CompiledProblem
from bayes_rel.problem.event import Event, LimitState
from bayes_rel.problem.expression import Expression

_PARAMETERS = {*MOMENTS, *(key for spec in FAMILIES.values() for key in spec.keys)}


def moved_variables(problem: CompiledProblem, names: Collection[str]) -> dict[str, set[str]]:
    """The variables whose parameters use any of these constants, and which ones they use."""
    used = {
        name: _names_in(v.describe()) & set(names) for name, v in problem.stated_variables.items()
    }
    return {name: constants for name, constants in used.items() if constants}


def check_usage(design: Design, problem: CompiledProblem) -> None:
    moved = moved_variables(problem, design.variables)
    for name, constants in moved.items():
        if "data" in problem.stated_variables[name].describe():
            raise InputError(
                f"it is in a parameter of {name}, whose test results cannot move with a design. "
                "Let the tests describe a scatter of their own, and combine the two in a "
                "definition.",
                (f"variables.{min(constants)}",),
            )

    def entering(quantity: Any) -> set[str]:
        event = _event(quantity, problem)
        return {*event.constants}.union(*(moved.get(name, ()) for name in event.variables))

    used: set[str] = set()
    for objective in design.objectives:
        gap = objective.quantity
        used |= (own := entering(gap.limit_state if isinstance(gap, Gap) else gap))
        if own.isdisjoint(design.variables):
            raise InputError(
                f'no design variable enters "{gap.text}", so no design is better than another. '
                f"Use {' or '.join(design.variables)} in it.",
                ("minimize" if objective.sign > 0 else "maximize",),
            )
    used = used.union(*(entering(c.limit_state) for c in design.reliabilities))
    used = used.union(*(entering(c.margin) for c in design.conditions))
    for name in (name for name in design.variables if name not in used):
        raise InputError(
            "neither an objective nor a constraint depends on this design variable. "
            "Use it in one, or remove it.",
            (f"variables.{name}",),
        )


def _event(quantity: Any, problem: CompiledProblem) -> Event:
    """Of a formula or a limit state's name. Functions are left untraced, which would load JAX."""
    modes = problem.limit_states
    if not isinstance(quantity, str):
        return problem.event("g", {"g": LimitState(quantity)}, problem.definitions)
    rule = quantity if quantity in modes else problem.system
    return problem.event(rule, modes, problem.definitions)


def _names_in(described: Mapping[str, Any]) -> set[str]:
    names: set[str] = set()
    for key, value in described.items():
        if isinstance(value, Mapping):
            names |= _names_in(value)
        elif isinstance(value, str) and key in _PARAMETERS:
            names.update(Expression.of(value).names)
    return names
