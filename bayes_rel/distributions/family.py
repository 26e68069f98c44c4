"""What every family provides."""

from abc import ABC, abstractmethod
from typing import Any, Self

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import log_ndtr, ndtri

from bayes_rel.runtime import compiled


class Marginal(ABC):
    """A monotone map between a standard normal u and x: all that a method needs.

    The map has two steps, so that the first can be shared by all parameter draws.
    """

    def reduce(self, u: Array) -> Array:
        """The reduced variate: the part of the map that no parameter enters."""
        return u

    @abstractmethod
    def from_reduced(self, t: Array) -> Array: ...

    def from_normal(self, u: Array) -> Array:
        return self.from_reduced(self.reduce(u))

    @abstractmethod
    def to_normal(self, x: Array) -> Array: ...

    @abstractmethod
    def log_pdf(self, x: Array) -> Array: ...

    @property
    def costly(self) -> bool:
        """Whether `from_normal` needs a root search, so that methods should use `fast()`."""
        return False

    def fast(self) -> "Marginal":
        return self


class Family(Marginal):
    """A distribution whose fields are its parameters."""

    @classmethod
    def from_moments(cls, *moments: Array) -> Self:
        """The member with the values that the catalog lists as this family's `moments`."""
        raise TypeError(f"{cls.__name__} is not fixed by its mean and standard deviation")

    @abstractmethod
    def log_cdf(self, x: Array) -> Array: ...

    @abstractmethod
    def log_sf(self, x: Array) -> Array: ...

    def to_normal(self, x: Array) -> Array:
        below, above = self.log_cdf(x), self.log_sf(x)
        return jnp.where(below < above, 1, -1) * ndtri(jnp.exp(jnp.minimum(below, above)))


class TransformedNormal(Family):
    """A family that is defined by its `to_normal`."""

    @abstractmethod
    def to_normal(self, x: Array) -> Array: ...

    def log_cdf(self, x: Array) -> Array:
        return log_ndtr(self.to_normal(x))

    def log_sf(self, x: Array) -> Array:
        return log_ndtr(-self.to_normal(x))


def _match_moments(family: type[Family], *moments: Array) -> Family:
    return family.from_moments(*moments)


def _apply(marginal: Marginal, method: str, at: Array) -> Any:
    return getattr(marginal, method)(at)


match_moments = compiled(_match_moments, static=["family"])
evaluate = compiled(_apply, static=["method"])
"""`evaluate(family, "log_pdf", x)`: one of a family's functions, from ordinary Python."""
