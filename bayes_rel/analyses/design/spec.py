"""What a design asks for: `[design]` in a study."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from bayes_rel import checks
from bayes_rel.errors import at
from bayes_rel.problem.formulas.formula import Formula

STRATEGIES = ("pma", "ria", "sequential", "sora", "decoupled", "single_loop", "response_surface")
"""The keys of `strategies.catalog`, which cannot be imported without loading JAX."""

FRONTS = ("epsilon", "weighted", "goals")


class Range(NamedTuple):
    lower: float
    upper: float
    start: float


@dataclass(frozen=True)
class PsfGap:
    """How far a limit state's PSF, at the probability of `beta`, lies above its lower bound."""

    limit_state: str
    beta: float = math.nan  # until the settings are known

    @property
    def text(self) -> str:
        return f"PSF gap of {self.limit_state}"


@dataclass(frozen=True)
class Objective:
    quantity: Formula | PsfGap
    sign: int  # 1 to minimize, -1 to maximize

    @property
    def key(self) -> str:
        return "minimize" if self.sign > 0 else "maximize"


@dataclass(frozen=True)
class ReliabilityConstraint:
    """β is at least `beta`, where a safety factor of `psf` or less counts as failure."""

    limit_state: str
    beta: float
    on: str  # "bound", "predictive" or "nominal"
    psf: float | None = None

    @property
    def level(self) -> float:
        return self.psf or 1.0


@dataclass(frozen=True)
class Condition:
    """A deterministic constraint, which holds where `margin` is not below 0."""

    text: str
    margin: Formula


@dataclass(frozen=True)
class Design:
    variables: Mapping[str, Range]
    moved: Mapping[str, set[str]]  # by random variable, the design variables in its parameters
    objectives: tuple[Objective, ...]
    constraints: tuple[ReliabilityConstraint, ...]
    conditions: tuple[Condition, ...]
    strategy: str  # or "auto"
    front: str
    points: int
    more_tests: tuple[float, ...]  # multiples of the tests in hand
    written: Mapping[str, Any]  # for the record

    @property
    def psf_gaps(self) -> list[PsfGap]:
        return [each.quantity for each in self.objectives if isinstance(each.quantity, PsfGap)]

    def with_strategy(self, strategy: Any) -> "Design":
        """With another strategy, unless that is None."""
        if strategy is None:
            return self
        with at("strategy"):
            return replace(self, strategy=checks.choice(strategy, ("auto", *STRATEGIES)))

    def on_nominal(self) -> "Design":
        """The design that takes the fitted parameters as true."""
        taken = tuple(replace(each, on="nominal") for each in self.constraints)
        return replace(self, constraints=taken)

    def starting_at(self, values: Mapping[str, float]) -> "Design":
        ranges = {name: r._replace(start=values[name]) for name, r in self.variables.items()}
        return replace(self, variables=ranges)
