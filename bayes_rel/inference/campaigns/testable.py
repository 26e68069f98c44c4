"""Which variables can be tested again. Telling needs no JAX."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from bayes_rel.distributions.variable import Variable
from bayes_rel.inference.fitted import Fitted
from bayes_rel.inference.model_averaged import ModelAveraged
from bayes_rel.inference.summary import Summary

if TYPE_CHECKING:
    from bayes_rel.inference.campaigns.refits import Testable


def known_from_tests(variables: Mapping[str, Variable]) -> list[str]:
    """Those with `n` or `data` whose doubt is carried into the bound."""
    return [
        name
        for name, variable in variables.items()
        if isinstance(variable.source, Summary | Fitted | ModelAveraged)
        and variable.describe()["uncertainty"] != "none"
    ]


def testables(variables: Mapping[str, Variable]) -> "dict[str, Testable]":
    return {name: _testable(variables[name].source) for name in known_from_tests(variables)}


def _testable(variable: Variable) -> "Testable":
    from bayes_rel.inference.campaigns.of_data import OfData
    from bayes_rel.inference.campaigns.of_summary import OfSummary

    if isinstance(variable, ModelAveraged):
        return OfData(tuple(variable._candidates.values()), variable._how == "average")
    if isinstance(variable, Fitted):
        uncertainty = variable._options.uncertainty
        if uncertainty == "bootstrap" or not variable._is_conjugate:
            return OfData((variable,))
        variable = variable._summary(uncertainty)
    assert isinstance(variable, Summary)
    return OfSummary(variable)
