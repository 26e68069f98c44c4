"""A distribution that the user has stated as a parameter's prior."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from bayes_rel.distributions.family import Family, evaluate


class Prior(NamedTuple):
    family: type[Family]
    parameters: Mapping[str, float]
    # Where it lies, so that a sampler can work on an unbounded scale near 1: the ends of its
    # support, and its 16%, 50% and 84% points.
    lower: float
    upper: float
    points: tuple[float, ...]

    @classmethod
    def of(cls, family: type[Family], values: Mapping[str, float]) -> "Prior":
        """`values` is any of the family's forms."""
        parameters = {key: float(value) for key, value in family.natural(values).items()}
        points = evaluate(family(**parameters), "from_normal", np.array([-1.0, 0.0, 1.0]))
        lower, upper = family.support(parameters)
        return cls(family, parameters, lower, upper, tuple(points.tolist()))

    def member(self) -> Family:
        return self.family(**self.parameters)
