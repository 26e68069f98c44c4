"""Which variables can be refitted to simulated tests. Listing them loads no JAX."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Protocol, runtime_checkable

from bayes_rel.distributions.variable import Variable

if TYPE_CHECKING:
    from bayes_rel.inference.campaigns.refits import Testable


@runtime_checkable
class KnownFromTests(Protocol):
    def testable(self) -> "Testable":
        """What refits this variable to simulated tests."""


def known_from_tests(variables: Mapping[str, Variable]) -> list[str]:
    """Those with `n` or `data` whose uncertainty is carried into the bound."""
    return list(_sources(variables))


def testables(variables: Mapping[str, Variable]) -> "dict[str, Testable]":
    return {name: source.testable() for name, source in _sources(variables).items()}


def _sources(variables: Mapping[str, Variable]) -> dict[str, KnownFromTests]:
    return {
        name: variable.source
        for name, variable in variables.items()
        if isinstance(variable.source, KnownFromTests)
        and variable.describe()["uncertainty"] != "none"
    }
