"""What a family provides to be one of several competing causes of failure.

A cause is described by its hazard h and cumulative hazard H, in y = log t. It takes `theta`, the
logarithms of its parameters in order (a log-location as it stands). Nothing then overflows however
little the data say, which is not so of the parameters themselves.
"""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

from bayes_rel.distributions.namespace import Array, Namespace

Theta = Sequence[Array]

_LOG_CUMULATIVE_RANGE = (-50.0, 6.0)  # of the default prior, at the cause's typical time
_THETA_FALL, _LOG_CUMULATIVE_FALL = 0.3, 2.0  # the widths of the prior's edges


class Cause(ABC):
    """A cause's level says how likely it is to have struck by a typical log time, its `centre`.

    The data settle that directly, however heavy the censoring, so samplers move in the level in
    place of one parameter.
    """

    replaceable: ClassVar[tuple[str, ...]] = ()  # by the level, the better first
    ranges: ClassVar[Mapping[str, tuple[float, float]]] = {}  # of a theta's flat default prior

    @abstractmethod
    def log_hazards(self, xp: Namespace, theta: Theta, y: Array) -> tuple[Array, Array]:
        """log(t·h(t)) and log H(t)."""

    @abstractmethod
    def log_time(self, xp: Namespace, theta: Theta, log_cumulative: Array) -> Array:
        """The y at which log H reaches a value."""

    @abstractmethod
    def log_mean(self, xp: Namespace, theta: Theta) -> Array:
        """The logarithm of the mean life, which must be finite."""

    @abstractmethod
    def guess(self, centre: float, spread: float, log_cumulative: float) -> tuple[float, Theta]:
        """A level and two thetas, from the spread in log time and log H at the centre."""

    def from_level(
        self, xp: Namespace, name: str, other: Array, centre: Array, level: Array
    ) -> tuple[Array, Array]:
        """A `replaceable` theta, given the `other`; and the log of its slope by the level."""
        raise NotImplementedError

    def log_prior(
        self, xp: Namespace, name: str, value: Array, theta: Theta, centre: Array
    ) -> tuple[Array, Array]:
        """The default log prior of one theta, in two terms: a tilt, and the fall at its edges.

        It is flat within a range and falls away as a normal. A theta with no range of its own is
        held by log H at the centre.
        """
        if name in self.ranges:
            (low, high), fall = self.ranges[name], _THETA_FALL
        else:
            (low, high), fall = _LOG_CUMULATIVE_RANGE, _LOG_CUMULATIVE_FALL
            value = self.log_hazards(xp, theta, centre)[1]
        beyond = xp.maximum(low - value, 0.0) + xp.maximum(value - high, 0.0)
        return 0.0, -((beyond / fall) ** 2) / 2


def bounded_exp(xp: Namespace, x: Array) -> Array:
    """exp(x), held where a sum of such terms, and its derivatives, are still finite."""
    return xp.exp(xp.minimum(x, 300.0))
