"""What definitions and limit states are made of: a function of named values."""

from collections.abc import Collection, Mapping
from types import ModuleType
from typing import Any, Protocol

from bayes_rel.errors import at


class Formula(Protocol):
    """An expression, a user's function, a solver's output, a coupled loop or a cascade.

    Formulas are static arguments of compiled code, so equal ones share it.
    """

    @property
    def text(self) -> str: ...

    @property
    def names(self) -> tuple[str, ...]:
        """The names that it uses."""

    @property
    def is_condition(self) -> bool:
        """Whether it is a comparison, whose value is 0 or 1."""

    @property
    def branches(self) -> bool:
        """Whether it may choose between formulas, and so jump."""

    def current(self) -> "Formula":
        """The formula as it computes now. A global that a user's function reads may change."""

    def __call__(
        self, values: Mapping[str, Any], xp: ModuleType, constants: Collection[str] = ()
    ) -> Any:
        """Its value in NumPy or JAX. `constants` names the values that all samples share."""


def current_formulas(formulas: Mapping[str, Formula], prefix: str = "") -> dict[str, Formula]:
    """Each as it computes now. An error's place is `prefix` and the formula's name."""
    current = {}
    for name, formula in formulas.items():
        with at(prefix + name):
            current[name] = formula.current()
    return current
