"""The statement of a reliability problem, checked as it is made."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from bayes_rel import checks
from bayes_rel.distributions.variable import Variable
from bayes_rel.errors import InputError, at, nearest
from bayes_rel.problem.correlation import read_correlations
from bayes_rel.problem.dependence import Scope
from bayes_rel.problem.event import Event, Formula, LimitState
from bayes_rel.problem.expression import Expression
from bayes_rel.problem.function import Function
from bayes_rel.problem.parser import NAME
from bayes_rel.problem.system import Rule, parse_rule

SYSTEM = "system"

Written = str | float | Callable[..., Any]


class Problem:
    """Random variables, and the ways in which they make a part fail.

    A limit state is an expression or a JAX function with named arguments, which fails where it
    is not above 0; or `{"capacity": ..., "demand": ...}`, which also gives it a safety factor.
    The other arguments are written as in a study.

    >>> problem = Problem(
    ...     variables={"R": from_summary(mean=9, std=0.6, n=10), "S": Normal(mean=5, std=0.8)},
    ...     limit_states={"margin": lambda R, S: R - S},
    ... )
    """

    def __init__(
        self,
        variables: Mapping[str, Variable],
        limit_states: Mapping[str, Written | Mapping[str, Written]],
        *,
        constants: Mapping[str, float] | None = None,
        definitions: Mapping[str, Written] | None = None,
        correlations: Sequence[Mapping[str, Any]] = (),
        system: str = "any",
        title: str = "",
    ) -> None:
        with at("title"):
            if not isinstance(title, str):
                raise InputError("this is not text. Put it in quotes.")
        self.title = title
        known: dict[str, str] = {}
        self.constants = _named("constants", constants, known, checks.number)
        self.variables = _named("variables", variables, known, _variable)
        defined = list(definitions) if isinstance(definitions, Mapping) else []
        for name, variable in self.variables.items():
            with at(f"variables.{name}"):
                scope = Scope(name, self.constants, tuple(self.variables), defined)
                self.variables[name] = scope.bind(variable)
        self._definitions = _named("definitions", definitions, known, lambda f: _formula(f, known))
        self._limit_states = _limit_states(limit_states, known)
        self._correlations = read_correlations(correlations, self.variables)
        with at("system.failure"):
            self._system = parse_rule(system, list(self._limit_states))
        self._system_text = system
        for name in self._limit_states:
            if not self._event(name, self._limit_states, self._definitions).variables:
                raise InputError(
                    "no random variable enters it. Add one under [variables], and use it here.",
                    (f"limit_states.{name}",),
                )

    def _event(
        self, rule: Rule, modes: Mapping[str, LimitState], definitions: Mapping[str, Formula]
    ) -> Event:
        parents = [(name, v.parents) for name, v in self.variables.items() if v.parents]
        return Event.of(rule, modes, definitions, self.variables, self.constants, parents)

    def _events(self) -> dict[str, Event]:
        """Each limit state and then, if there are several, the system."""
        definitions, modes = {}, {}
        for name, formula in self._definitions.items():
            with at(f"definitions.{name}"):
                definitions[name] = formula.current()
        for name, mode in self._limit_states.items():
            with at(f"limit_states.{name}"):
                modes[name] = mode.current()
        rules: dict[str, Rule] = {name: name for name in modes}
        if len(modes) > 1:
            rules[SYSTEM] = self._system
        return {name: self._event(rule, modes, definitions) for name, rule in rules.items()}

    def _describe(self) -> dict[str, Any]:
        return {
            "constants": dict(self.constants),
            "variables": {name: v.describe() for name, v in self.variables.items()},
            "correlations": [asdict(c) | {"between": list(c.between)} for c in self._correlations],
            "definitions": {name: formula.text for name, formula in self._definitions.items()},
            "limit_states": {name: mode.describe() for name, mode in self._limit_states.items()},
            "system": {"failure": self._system_text},
        }


def _variable(variable: Any) -> Variable:
    if not isinstance(variable, Variable):
        raise InputError(
            f"{checks.shown(variable)} is not a variable. Make one with a family such as "
            "Normal, or with from_summary, fit or from_posterior. A number goes in constants."
        )
    return variable


def _named(
    section: str, entries: Any, known: dict[str, str], read: Callable[[Any], Any]
) -> dict[str, Any]:
    """Read a section whose names expressions may use, and add them to `known` one by one."""
    with at(section):
        entries = checks.table({} if entries is None else entries)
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


def _limit_states(entries: Any, known: Collection[str]) -> dict[str, LimitState]:
    with at("limit_states"):
        if not checks.table(entries):
            raise InputError('there is none. Add one, such as [limit_states.margin] g = "R - S".')
    result = {}
    for name, entry in entries.items():
        with at(f"limit_states.{name}"):
            if not re.fullmatch(r"[\w -]+", name):
                raise InputError("a name has letters, digits, spaces, - and _. Rename it.")
            if name == SYSTEM and len(entries) > 1:
                raise InputError("this name is kept for the system as a whole. Rename it.")
            result[name] = _limit_state(
                entry if isinstance(entry, Mapping) else {"g": entry}, known
            )
    return result


def _limit_state(entry: Mapping[str, Any], known: Collection[str]) -> LimitState:
    given = set(checks.table(entry, ("g", "capacity", "demand")))
    if given not in ({"g"}, {"capacity", "demand"}):
        has = " and ".join(sorted(given)) or "nothing"
        raise InputError(f"it has {has}. Give either g, or both capacity and demand.")
    formulas = []
    for key in sorted(given):
        with at(key):
            formulas.append(_formula(entry[key], known))
            if formulas[-1].is_condition:
                raise InputError(
                    "this is a condition, where a number is needed. "
                    'Write a margin that is negative on failure, such as "R - S" for R < S.'
                )
    return LimitState(*formulas)


def _formula(written: Any, known: Collection[str]) -> Formula:
    formula: Formula
    if callable(written):
        formula = Function.of(written, known)
    else:
        formula = Expression.of(
            written if isinstance(written, str) else repr(checks.number(written))
        )
    _check_names(formula, known, "a variable, a constant or an earlier definition")
    return formula


def _check_names(formula: Formula, known: Collection[str], kinds: str) -> None:
    for name in formula.names:
        if name not in known and not (name == "pi" and isinstance(formula, Expression)):
            hint = nearest(name, known) if known else "Define it."
            raise InputError(f'"{name}" is not {kinds}. {hint}')
