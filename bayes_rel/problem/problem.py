"""The statement of a reliability problem, checked as it is made."""

import copy
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import asdict
from typing import Any

from bayes_rel import checks, limits
from bayes_rel.distributions.frozen import Frozen, is_from_scipy
from bayes_rel.distributions.variable import Variable
from bayes_rel.errors import InputError, at
from bayes_rel.problem.correlation import read_correlations
from bayes_rel.problem.coupling import described, read_definitions
from bayes_rel.problem.dependence import Scope
from bayes_rel.problem.event import Event, Formula, LimitState
from bayes_rel.problem.outputs import Output, read_solvers, with_outputs
from bayes_rel.problem.reading import Written, read_limit_state, read_named
from bayes_rel.problem.system import Rule, parse_rule
from bayes_rel.solvers.solver import Solver

SYSTEM = "system"

NO_LIMIT_STATE = 'there is none. Add one, such as [limit_states.margin] g = "R - S".'


class Problem:
    """Random variables, and the ways in which they make a part fail.

    A limit state is an expression or a JAX function with named arguments, which fails where it
    is not above 0; or `{"capacity": ..., "demand": ...}`, which also gives it a safety factor.
    The other arguments are written as in a study. Limit states may be left out of a problem that
    is only for `progressive_failure` or `sensitivity`. The outputs of each `Solver` in `solvers`
    are names that expressions and functions may use. `units` labels plots, and converts nothing.

    >>> problem = Problem(
    ...     variables={"R": from_summary(mean=9, std=0.6, n=10), "S": Normal(mean=5, std=0.8)},
    ...     limit_states={"margin": lambda R, S: R - S},
    ... )
    """

    def __init__(
        self,
        variables: Mapping[str, Variable | Any],  # or frozen SciPy distributions
        limit_states: Mapping[str, Written | Mapping[str, Written]] | None = None,
        *,
        constants: Mapping[str, float] | None = None,
        definitions: Mapping[str, Written] | None = None,
        coupled: Mapping[str, Written] | None = None,
        solvers: Mapping[str, Solver] | None = None,
        correlations: Sequence[Mapping[str, Any]] = (),
        system: str = "any",
        title: str = "",
        units: Mapping[str, str] | None = None,
    ) -> None:
        with at("title"):
            if not isinstance(title, str):
                raise InputError("this is not text. Put it in quotes.")
        self.title = title
        known: dict[str, str] = {}
        self.constants = read_named("constants", constants, known, checks.number)
        self._as_given = read_named("variables", variables, known, _variable)
        self.variables = self._bound(list(definitions) if isinstance(definitions, Mapping) else [])
        self._solvers = read_solvers(solvers, known)
        written = read_definitions(definitions, coupled, known)
        self._definitions = with_outputs(written, self._solvers, known)
        self._limit_states = {} if limit_states is None else _limit_states(limit_states, known)
        self._names = known
        self._units = _units(units, known)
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

    def _bound(self, definitions: Collection[str]) -> dict[str, Variable]:
        variables = {}
        for name, variable in self._as_given.items():
            with at(f"variables.{name}"):
                scope = Scope(name, self.constants, tuple(self._as_given), definitions)
                variables[name] = scope.bind(variable)
        return variables

    def _at(self, constants: Mapping[str, float]) -> "Problem":
        """This problem with other values of some constants, in the variables' parameters too.

        A variable that they leave unchanged stays the very same object, so its draws can be kept.
        """
        moved = copy.copy(self)
        moved.constants = self.constants | {name: float(v) for name, v in constants.items()}
        moved.variables = {
            name: old if not new.parents and old.describe() == new.describe() else new
            for (name, old), new in zip(
                self.variables.items(), moved._bound(()).values(), strict=True
            )
        }
        return moved

    def _event(
        self, rule: Rule, modes: Mapping[str, LimitState], definitions: Mapping[str, Formula]
    ) -> Event:
        parents = [(name, v.parents) for name, v in self.variables.items() if v.parents]
        return Event.of(rule, modes, definitions, self.variables, self.constants, parents)

    def _events(self) -> dict[str, Event]:
        """Each limit state and then, if there are several, the system."""
        definitions, modes = self._current_definitions(), {}
        for name, mode in self._limit_states.items():
            with at(f"limit_states.{name}"):
                modes[name] = mode.current()
        rules: dict[str, Rule] = {name: name for name in modes}
        if len(modes) > 1:
            rules[SYSTEM] = self._system
        return {name: self._event(rule, modes, definitions) for name, rule in rules.items()}

    def _event_of(self, name: str, *sides: Formula) -> Event:
        """The event of any further g, or capacity and demand."""
        return self._event(name, {name: LimitState(*sides)}, self._current_definitions())

    def _current_definitions(self) -> dict[str, Formula]:
        definitions = {}
        for name, formula in self._definitions.items():
            with at(f"definitions.{name}"):
                definitions[name] = formula.current()
        return definitions

    def _describe(self) -> dict[str, Any]:
        solvers = {name: solver._describe() for name, solver in self._solvers.items()}
        return {
            "constants": dict(self.constants),
            "variables": {name: v.describe() for name, v in self.variables.items()},
            **({"units": dict(self._units)} if self._units else {}),
            "correlations": [asdict(c) | {"between": list(c.between)} for c in self._correlations],
            **described({n: f for n, f in self._definitions.items() if not isinstance(f, Output)}),
            **({"solvers": solvers} if solvers else {}),
            "limit_states": {name: mode.describe() for name, mode in self._limit_states.items()},
            "system": {"failure": self._system_text},
        }


def _variable(variable: Any) -> Variable:
    if is_from_scipy(variable):
        return Frozen(variable)
    if not isinstance(variable, Variable):
        raise InputError(
            f"{checks.shown(variable)} is not a variable. Make one with a family such as "
            "Normal, or with from_summary, fit or from_posterior. A number goes in constants."
        )
    return variable


def _units(entries: Any, known: Collection[str]) -> dict[str, str]:
    with at("units"):
        units = dict(checks.table({} if entries is None else entries, known))
    for name, unit in units.items():
        if not isinstance(unit, str):
            raise InputError('a unit is text. Put it in quotes, as "MPa".', (f"units.{name}",))
    return units


def _limit_states(entries: Any, known: Collection[str]) -> dict[str, LimitState]:
    with at("limit_states"):
        if not checks.table(entries):
            raise InputError(NO_LIMIT_STATE)
        limits.LIMIT_STATES.check(len(entries))
    result = {}
    for name, entry in entries.items():
        with at(f"limit_states.{name}"):
            if not re.fullmatch(r"[\w -]+", name):
                raise InputError("a name has letters, digits, spaces, - and _. Rename it.")
            if name == SYSTEM and len(entries) > 1:
                raise InputError("this name is kept for the system as a whole. Rename it.")
            result[name] = read_limit_state(entry, known)
    return result
