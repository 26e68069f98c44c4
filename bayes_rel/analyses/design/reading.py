"""Reading and checking a design's table, without loading JAX."""

from collections.abc import Collection, Mapping
from typing import Any

from bayes_rel import checks
from bayes_rel.analyses.design.constraints import limit_state_named, read_constraint
from bayes_rel.analyses.design.spec import (
    FRONTS,
    Condition,
    Design,
    Gap,
    Objective,
    Range,
    Reliability,
)
from bayes_rel.analyses.design.usage import check_usage
from bayes_rel.errors import InputError, at, nearest
from bayes_rel.problem.compiled import CompiledProblem
from bayes_rel.problem.reading import read_formula

_OPTIONS = ("strategy", "front", "points", "more_tests")
KEYS = ("minimize", "maximize", "variables", "constraints", *_OPTIONS)

_SIGNS = {"minimize": 1, "maximize": -1}


def with_design_variables(content: Mapping[str, Any], overridden: Collection[str]) -> Any:
    """A study's constants, with the design variables at their starts.

    A constant stays where its variable names no start, or where its key is among `overridden`.
    """
    constants, table = content.get("constants"), content.get("design")
    if table is None or not isinstance(constants, Mapping | None):
        return constants
    constants = dict(constants or {})
    with at("design"):
        ranges = _ranges(checks.table(table, KEYS), constants)
    for name, each in ranges.items():
        stated = "start" in table["variables"][name] and f"constants.{name}" not in overridden
        if stated or name not in constants:
            constants[name] = each.start
    return constants


def read_design(table: Any, problem: CompiledProblem) -> Design:
    table = checks.table(table, KEYS)
    ranges = _ranges(table, problem.constants)
    for name in (name for name in ranges if name not in problem.constants):
        hint = nearest(name, problem.constants) if problem.constants else "Add it to them."
        raise InputError(f"this is not one of the constants. {hint}", (f"variables.{name}",))
    constraints = _constraints(table.get("constraints"), problem)
    with at("front"):
        front = checks.choice(table.get("front", FRONTS[0]), FRONTS)
    with at("points"):
        points = checks.whole(table.get("points", 11), 3, 1000)
    with at("more_tests"):
        multiples = {checks.between(m, 1, 1e6, 2) for m in _listed(table.get("more_tests", [2, 4]))}
    design = Design(
        ranges,
        _objectives(table, problem),
        tuple(c for each in constraints for c in each if isinstance(c, Reliability)),
        tuple(c for each in constraints for c in each if isinstance(c, Condition)),
        "auto",
        front,
        points,
        tuple(sorted(multiples)),
        _recorded(table),
    ).by(table.get("strategy"))
    for key in ("front", "points"):
        if key in table and len(design.objectives) == 1:
            raise InputError("this is for two objectives. Add one, or remove it.", (key,))
    check_usage(design, problem)
    return design


def _ranges(table: Mapping[str, Any], constants: Mapping[str, Any]) -> dict[str, Range]:
    with at("variables"):
        if not (entries := checks.table(table.get("variables", {}))):
            raise InputError("there is none. Add one, such as w = { lower = 1, upper = 4 }.")
    ranges = {}
    for name, entry in entries.items():
        with at(f"variables.{name}"):
            ranges[name] = _range(entry, constants.get(name))
    return ranges


def _range(entry: Any, constant: Any) -> Range:
    if isinstance(entry, list | tuple) and len(entry) == 2:
        entry = dict(zip(Range._fields, entry, strict=False))
    values = {}
    for key, value in checks.table(entry, Range._fields).items():
        with at(key):
            values[key] = checks.number(value)
    for key in ("lower", "upper"):
        if key not in values:
            raise InputError(f"{key} is missing. Give both ends of the range.")
    lower, upper = values["lower"], values["upper"]
    if not lower <= upper:
        raise InputError(f"lower = {lower:g} is above upper = {upper:g}. Exchange them.")
    inside = isinstance(constant, int | float) and lower <= constant <= upper
    start = values.get("start", constant if inside else lower / 2 + upper / 2)
    if not lower <= start <= upper:
        raise InputError(
            f"start = {start:g} lies outside the range from {lower:g} to {upper:g}. "
            "Move it inside, or widen the range."
        )
    return Range(lower, upper, float(start))


def _objectives(table: Mapping[str, Any], problem: CompiledProblem) -> tuple[Objective, ...]:
    objectives = []
    for key in (key for key in _SIGNS if key in table):
        with at(key):
            objectives += [_objective(entry, _SIGNS[key], problem) for entry in _listed(table[key])]
    if not objectives:
        raise InputError('there is no objective. Add one, such as minimize = "w*t".')
    if len(objectives) > 2:
        raise InputError(
            f"there are {len(objectives)} objectives, and a front is of two. "
            "Combine some, or make them constraints."
        )
    return tuple(objectives)


def _objective(entry: Any, sign: int, problem: CompiledProblem) -> Objective:
    if isinstance(entry, Mapping):
        with at("psf_gap"):
            name = checks.table(entry, ["psf_gap"]).get("psf_gap")
            return Objective(Gap(limit_state_named(name, problem, with_factor=True)), sign)
    formula = read_formula(entry, problem.names)
    if formula.is_condition:
        raise InputError("this is a condition, where a number is needed. Make it a constraint.")
    return Objective(formula, sign)


def _constraints(
    entries: Any, problem: CompiledProblem
) -> list[list[Reliability] | list[Condition]]:
    if not isinstance(entries, list | tuple) or not entries:
        raise InputError(
            "this must be a list of one or more tables, such as "
            '{ limit_state = "stress", beta = 3 }. In a study, start each with '
            "[[design.constraints]].",
            ("constraints",),
        )
    constraints = []
    for position, entry in enumerate(entries, 1):
        with at(f"constraints, entry {position}"):
            constraints.append(read_constraint(entry, problem))
    return constraints


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, list | tuple) else [value]


def _recorded(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {key: _recorded(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_recorded(entry) for entry in value]
    if callable(value):
        return getattr(value, "__name__", type(value).__name__)
    return value if isinstance(value, str | int) else float(value)
