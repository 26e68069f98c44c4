"""Reading the names, formulas and limit states that users write."""

import re
from collections.abc import Callable, Collection, Mapping
from typing import Any

from bayes_rel import checks, limits
from bayes_rel.errors import InputError, at, nearest
from bayes_rel.problem.event import LimitState
from bayes_rel.problem.formulas.expression import Expression
from bayes_rel.problem.formulas.formula import Formula
from bayes_rel.problem.formulas.function import Function
from bayes_rel.problem.formulas.parser import NAME

Written = str | float | Callable[..., Any]


def read_named(
    section: str, entries: Any, known: dict[str, str], read: Callable[[Any], Any]
) -> dict[str, Any]:
    """Read a section whose names expressions may use, and add them to `known` one by one."""
    with at(section):
        entries = checks.table({} if entries is None else entries)
        (limits.VARIABLES if section == "variables" else limits.NAMES).check(len(entries))
    result = {}
    for name, entry in entries.items():
        with at(f"{section}.{name}"):
            if not re.fullmatch(NAME, name):
                raise InputError("a name has letters, digits and _, and no digit first. Rename it.")
            if name in known:
                raise InputError(f"this name is in {known[name]} too. Rename one of them.")
            result[name] = read(entry)
        known[name] = section
    return result


def read_limit_state(entry: Any, known: Collection[str]) -> LimitState:
    entry = entry if isinstance(entry, Mapping) else {"g": entry}
    given = set(checks.table(entry, ("g", "capacity", "demand")))
    if given not in ({"g"}, {"capacity", "demand"}):
        has = " and ".join(sorted(given)) or "nothing"
        raise InputError(f"it has {has}. Give either g, or both capacity and demand.")
    formulas = []
    for key in sorted(given):
        with at(key):
            formulas.append(read_formula(entry[key], known))
            if formulas[-1].is_condition:
                raise InputError(
                    "this is a condition, where a number is needed. "
                    'Write a margin that is negative on failure, such as "R - S" for R < S.'
                )
    return LimitState(*formulas)


def read_formula(written: Any, known: Collection[str]) -> Formula:
    if not callable(written) and not isinstance(written, str):
        written = repr(checks.number(written))
    formula: Formula = Function.of(written, known) if callable(written) else Expression.of(written)
    check_names(formula, known, "a variable, a constant or an earlier definition")
    return formula


def check_names(formula: Formula, known: Collection[str], kinds: str) -> None:
    for name in formula.names:
        if name not in known and not (name == "pi" and isinstance(formula, Expression)):
            hint = nearest(name, known) if known else "Define it."
            raise InputError(f'"{name}" is not {kinds}. {hint}')
