"""The Gumbel family of largest values."""

import math
from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_rel.distributions.family import Family
from bayes_rel.distributions.tails import log1m_exp, log_phi
from bayes_rel.runtime import pytree


@pytree
class Gumbel(Family):
    """F(x) = exp(-exp(-(x - loc) / scale)). The mean is loc + 0.5772·scale."""

    loc: Array
    scale: Array

    @classmethod
    def from_moments(cls, *moments: Array) -> Self:
        mean, std = moments
        scale = std * math.sqrt(6) / math.pi
        return cls(mean - np.euler_gamma * scale, scale)

    def reduce(self, u: Array) -> Array:
        return -jnp.log(-log_phi(u))

    def from_reduced(self, t: Array) -> Array:
        return self.loc + self.scale * t

    def log_cdf(self, x: Array) -> Array:
        return -jnp.exp((self.loc - x) / self.scale)

    def log_sf(self, x: Array) -> Array:
        return log1m_exp(self.log_cdf(x))

    def log_pdf(self, x: Array) -> Array:
        return (self.loc - x) / self.scale + self.log_cdf(x) - jnp.log(self.scale)
