"""An event whose capacities and demands are replaced by polynomials in the variables."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from types import ModuleType
from typing import Any

import numpy as np

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.event import Event, LimitState
from bayes_rel.surrogates.polynomial import Polynomial, Term


@dataclass(frozen=True)
class _Surface:
    """Its numbers are constants, so a refit compiles nothing. No user's name can equal theirs."""

    text: str
    variables: tuple[str, ...]
    terms: tuple[Term, ...]

    is_condition = False
    branches = False

    @property
    def numbers(self) -> tuple[str, ...]:
        return tuple(f"{self.text} {i}" for i in range(2 * len(self.variables) + len(self.terms)))

    @property
    def names(self) -> tuple[str, ...]:
        return (*self.variables, *self.numbers)

    def current(self) -> "_Surface":
        return self

    def __call__(
        self, values: Mapping[str, Any], xp: ModuleType, constants: Collection[str] = ()
    ) -> Any:
        numbers, count = [values[name] for name in self.numbers], len(self.variables)
        z = [(values[n] - numbers[i]) / numbers[count + i] for i, n in enumerate(self.variables)]
        total = 0
        # Written out term by term, it fuses with the samples around it.
        for term, product in zip(self.terms, numbers[2 * count :], strict=True):
            for i in term:
                product = product * z[i]
            total = total + product
        return total


Sides = Mapping[str, Sequence[Polynomial]]
"""For each mode, its capacity and its demand in that mode's own variables."""


def on_surfaces(batch: LimitStateBatch, sides: Sides) -> LimitStateBatch:
    event = batch.event
    modes = {}
    constants: dict[str, float] = {}
    for name, mode in event.limit_states:
        formulas = []
        for side, fitted in enumerate(sides[name][: len(mode.formulas)]):
            surface = _Surface(f"{name} {side}", event.mode(name).variables, fitted.terms)
            numbers = np.r_[fitted.centre, fitted.scale, fitted.coefficients]
            constants |= dict(zip(surface.numbers, numbers, strict=True))
            formulas.append(surface)
        modes[name] = LimitState(*formulas)
    replaced = Event.of(event.rule, modes, {}, event.variables, constants, event.parents)
    return replace(batch, event=replaced, joint=batch.joint.with_constants(constants))
