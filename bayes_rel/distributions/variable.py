"""One shape for uncertainty: whatever is known of a variable ends as draws of its family."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bayes_rel.errors import Diagnostic

if TYPE_CHECKING:
    from bayes_rel.distributions.family import Marginal

Floats = NDArray[np.float64]


@dataclass(frozen=True)
class DrawRequest:
    """What an analysis hands a variable to draw with."""

    scores: Floats  # standard normal, one row for each of the variable's `dimension`
    seed: int
    lag: float = 0.0  # the share of a chain's length by which to rotate it; see `Chains.pick`

    @property
    def count(self) -> int:
        return int(self.scores.shape[1])


@dataclass(frozen=True)
class Draws:
    """Every array holds the nominal value first, and then the draws if there are any."""

    marginal: "Marginal"
    parameters: Mapping[str, Floats]
    uncertain: bool
    facts: Mapping[str, Any] = field(default_factory=dict)  # for the result, as they stand
    diagnostics: tuple[Diagnostic, ...] = ()
    diverging: NDArray[np.bool_] | None = None  # for each draw, where a sampler made them
    families: tuple[str, ...] = ()  # where the marginal is a mixture, its members


@dataclass(frozen=True)
class Dependence:
    """A parameter that is an expression of earlier variables."""

    text: str
    formula: Callable[..., Any]
    parents: tuple[str, ...]
    constants: Mapping[str, float]


class Variable(ABC):
    """A random variable, and what is known of its parameters."""

    @property
    def dimension(self) -> int:
        """How many standard normal scores one draw uses."""
        return 0

    @property
    def partner(self) -> object | None:
        """Variables with the same partner keep their draws paired."""
        return None

    @property
    def source(self) -> "Variable":
        """The variable itself, or the one that a result stands for."""
        return self

    @property
    def observations(self) -> Any:
        """The test results behind it, if it has any."""
        return None

    @property
    def parents(self) -> tuple[str, ...]:
        """The variables that its parameters depend on."""
        return ()

    def conditional(self, read: Callable[[str], Dependence | None]) -> "Variable":
        """This variable with what `read` makes of each expression that may name variables."""
        return self

    def resolved(self, evaluate: Callable[[str], float]) -> "Variable":
        """This variable with a number in place of each parameter that is an expression."""
        return self

    @abstractmethod
    def describe(self) -> dict[str, Any]:
        """The variable as it was given, for the record."""

    @abstractmethod
    def draw(self, request: DrawRequest) -> Draws: ...


def chain_count(draws: int) -> int:
    """How many chains a flat array of draws is read as."""
    return next(chains for chains in (4, 2, 1) if draws % chains == 0)
