"""What the results of `fit` and `life` share: each can be read, and can stand in a problem."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_rel.data.observations import Observations
from bayes_rel.distributions.variable import DrawRequest, Draws, Variable
from bayes_rel.propagation.settings import Settings
from bayes_rel.results.cached import cached_result
from bayes_rel.results.result import Result


class FitResult(Result, Variable):
    """One that was computed before comes from the cache, and needs no JAX."""

    def __init__(self, variable: Variable, settings: Settings, *asked: object) -> None:
        """`asked` is whatever else decides the result."""
        self._variable, self._settings = variable, settings
        key = repr((variable.observations.how_read, variable.describe(), settings, asked))
        super().__init__(*cached_result(key, self._compute), self._for_plots)

    @abstractmethod
    def _compute(self) -> Result: ...

    @abstractmethod
    def _for_plots(self) -> Mapping[str, np.ndarray]: ...

    @property
    def dimension(self) -> int:
        return self._variable.dimension

    @property
    def source(self) -> Variable:
        return self._variable

    @property
    def observations(self) -> Observations:
        return self._variable.observations

    def describe(self) -> dict[str, Any]:
        return self._variable.describe() | {"seed": self._settings.seed}

    def draw(self, request: DrawRequest) -> Draws:
        # A problem gets the very chains whose diagnostics the user has seen.
        return self._variable.draw(replace(request, seed=self._settings.seed))
