"""The exponential family."""

from typing import Self

import jax.numpy as jnp
from jax import Array

from bayes_rel.distributions.family import Family
from bayes_rel.distributions.tails import log1m_exp, log_phi
from bayes_rel.runtime import pytree


@pytree
class Exponential(Family):
    """F(x) = 1 - exp(-rate·x), for x >= 0. The mean is 1 / rate."""

    rate: Array

    @classmethod
    def from_moments(cls, *moments: Array) -> Self:
        (mean,) = moments
        return cls(1 / mean)

    def reduce(self, u: Array) -> Array:
        return -log_phi(-u)

    def from_reduced(self, t: Array) -> Array:
        return t / self.rate

    def log_sf(self, x: Array) -> Array:
        return -self.rate * jnp.maximum(x, 0)

    def log_cdf(self, x: Array) -> Array:
        return log1m_exp(self.log_sf(x))

    def log_pdf(self, x: Array) -> Array:
        return jnp.where(x >= 0, jnp.log(self.rate) - self.rate * x, -jnp.inf)
