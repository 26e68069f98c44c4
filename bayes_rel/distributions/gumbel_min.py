"""The Gumbel family of smallest values."""

from typing import Self

from jax import Array

from bayes_rel.distributions.family import Family
from bayes_rel.distributions.gumbel import Gumbel
from bayes_rel.runtime import pytree


@pytree
class GumbelMin(Family):
    """F(x) = 1 - exp(-exp((x - loc) / scale)): a Gumbel of largest values, mirrored."""

    loc: Array
    scale: Array

    @classmethod
    def from_moments(cls, *moments: Array) -> Self:
        mean, std = moments
        mirror = Gumbel.from_moments(-mean, std)
        return cls(-mirror.loc, mirror.scale)

    @property
    def _mirror(self) -> Gumbel:
        return Gumbel(-self.loc, self.scale)

    def reduce(self, u: Array) -> Array:
        return self._mirror.reduce(-u)

    def from_reduced(self, t: Array) -> Array:
        return -self._mirror.from_reduced(t)

    def log_cdf(self, x: Array) -> Array:
        return self._mirror.log_sf(-x)

    def log_sf(self, x: Array) -> Array:
        return self._mirror.log_cdf(-x)

    def log_pdf(self, x: Array) -> Array:
        return self._mirror.log_pdf(-x)
