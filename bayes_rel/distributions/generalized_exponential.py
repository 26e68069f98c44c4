"""The generalized (exponentiated) exponential family."""

import math
from typing import Self

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import digamma, polygamma

from bayes_rel.distributions.family import Family
from bayes_rel.distributions.roots import falling_root
from bayes_rel.distributions.tails import log1m_exp, log_phi
from bayes_rel.runtime import pytree


@pytree
class GeneralizedExponential(Family):
    """F(x) = (1 - exp(-rate·(x - loc))) ** shape, for x > loc.

    The mean is loc + (ψ(shape + 1) - ψ(1)) / rate.
    """

    shape: Array
    rate: Array
    loc: Array

    @classmethod
    def from_moments(cls, *moments: Array) -> Self:
        mean, std, loc = moments

        def unit_mean(shape: Array) -> Array:
            return digamma(shape + 1) + np.euler_gamma

        def log_cov(log_shape: Array) -> Array:
            shape = jnp.exp(log_shape)
            variance = math.pi**2 / 6 - polygamma(1, shape + 1)
            return jnp.log(variance) / 2 - jnp.log(unit_mean(shape))

        shape = jnp.exp(falling_root(log_cov, jnp.log(std / (mean - loc)), -12.0, 500.0))
        return cls(shape, unit_mean(shape) / (mean - loc), loc)

    def reduce(self, u: Array) -> Array:
        return log_phi(u)

    def from_reduced(self, t: Array) -> Array:
        return self.loc - log1m_exp(jnp.minimum(t / self.shape, -1e-307)) / self.rate

    def log_cdf(self, x: Array) -> Array:
        return self.shape * log1m_exp(-self.rate * jnp.maximum(x - self.loc, 0))

    def log_sf(self, x: Array) -> Array:
        return log1m_exp(self.log_cdf(x))

    def log_pdf(self, x: Array) -> Array:
        t = self.rate * (x - self.loc)
        inside = jnp.log(self.shape * self.rate) - t + (self.shape - 1) * log1m_exp(-t)
        return jnp.where(t > 0, inside, -jnp.inf)
