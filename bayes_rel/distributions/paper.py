"""Probability paper: axes on which a family's distribution function is straight."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_rel.distributions.namespace import NUMPY


class Paper(NamedTuple):
    name: str
    height: Callable[[np.ndarray], np.ndarray]  # on the vertical axis, of a normal score
    logarithmic: bool  # whether the horizontal axis is

    def at(self, shares: np.ndarray) -> np.ndarray:
        """The heights of some probabilities."""
        return self.height(NUMPY.ndtri(shares))


def log_cumulative_hazard(u: np.ndarray) -> np.ndarray:
    """log(-log(1 - F)) at a normal score: the height on the papers of smallest values."""
    with np.errstate(divide="ignore"):
        return np.log(-NUMPY.log_ndtr(-u))


NORMAL_PAPER = Paper("normal", np.asarray, logarithmic=False)
WEIBULL_PAPER = Paper("Weibull", log_cumulative_hazard, logarithmic=True)
