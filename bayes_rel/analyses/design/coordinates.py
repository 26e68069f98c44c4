"""The unit cube in which the search runs."""

from collections.abc import Mapping

import numpy as np

from bayes_rel.analyses.design.spec import Range

_MOST_RATIO = 100  # of a range's ends. Beyond it the low end is taken evenly, or it would look flat


class Coordinates:
    """A range that is not negative is taken in logarithms, which straightens power laws.

    A variable whose range is a single value has no coordinate.
    """

    def __init__(self, variables: Mapping[str, Range]) -> None:
        self.variables = tuple(variables)
        self._held = {name: r.start for name, r in variables.items()}
        self.names = tuple(name for name, r in variables.items() if r.lower < r.upper)
        self._lower, self._upper = (
            np.array([variables[name][i] for name in self.names]) for i in range(2)
        )
        self.span = self._upper - self._lower
        self._curved = self._lower >= 0
        self._base = np.where(self._curved, np.maximum(self._lower, self._upper / _MOST_RATIO), 1)
        self._growth = np.log1p(self.span / self._base)
        self.start = self.of(self._held)

    def of(self, values: Mapping[str, float]) -> np.ndarray:
        rise = np.array([values[name] for name in self.names]) - self._lower
        curved = np.log1p(rise / self._base) / self._growth
        return np.where(self._curved, curved, rise / self.span).clip(0, 1)

    def values(self, z: np.ndarray) -> dict[str, float]:
        rise = np.where(self._curved, self._base * np.expm1(z * self._growth), z * self.span)
        values = np.where(z >= 1, self._upper, np.minimum(self._lower + rise, self._upper))
        return self._held | dict(zip(self.names, values.tolist(), strict=True))

    def rates(self, z: np.ndarray) -> np.ndarray:
        """How fast each variable changes with its coordinate."""
        curved = self._base * self._growth * np.exp(z * self._growth)
        return np.where(self._curved, curved, self.span)
