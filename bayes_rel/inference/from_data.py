"""Test results and a choice of family to a variable."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayes_rel import checks
from bayes_rel.data.observations import Observations
from bayes_rel.distributions.catalog import FAMILIES
from bayes_rel.errors import InputError, at
from bayes_rel.inference.fitted import Fitted
from bayes_rel.inference.johnson import member_for
from bayes_rel.inference.model_averaged import ModelAveraged
from bayes_rel.inference.options import LIKELIHOOD, FitOptions

CHOSEN_BY_DATA = ("average", "best", "johnson")


def from_data(
    data: Observations, family: Any, parameters: Mapping[str, Any], options: FitOptions
) -> Fitted | ModelAveraged:
    with at("family"):
        family = checks.choice(family, [*FAMILIES, *CHOSEN_BY_DATA])
    if parameters and family in CHOSEN_BY_DATA:
        raise InputError(
            f'"{next(iter(parameters))}" means nothing until the family is known, and "{family}" '
            "leaves that to the data. Name the family, or remove it."
        )
    if family in ("average", "best"):
        if options.estimator != LIKELIHOOD or options.uncertainty == "sampling":
            raise InputError(
                f'"{family}" takes neither an estimator nor sampling. Name the family.'
            )
        return ModelAveraged(data, family, options)
    if options.families:
        raise InputError('families goes with family = "average" or "best". Remove one of them.')
    if family == "johnson":
        family = member_for(data, options.estimator)
        if family == "normal":
            options = replace(options, estimator=LIKELIHOOD)
    return Fitted(data, family, parameters, options)
