"""The two-parameter Weibull family."""

import math
from typing import Self

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammaln

from bayes_rel.distributions.family import Family
from bayes_rel.distributions.roots import falling_root
from bayes_rel.distributions.tails import log1m_exp, log_or_minus_inf, log_phi
from bayes_rel.runtime import pytree


@pytree
class Weibull(Family):
    """F(x) = 1 - exp(-(x / scale) ** shape), for x > 0. The mean is scale·Γ(1 + 1/shape)."""

    shape: Array
    scale: Array

    @classmethod
    def from_moments(cls, *moments: Array) -> Self:
        mean, std = moments

        def log_spread(log_shape: Array) -> Array:
            r = jnp.exp(-log_shape)
            # The two log-gammas cancel for a large shape, where their series does not.
            series = r**2 * (math.pi**2 / 6 - 2.404113806319189 * r + 7 * math.pi**4 / 180 * r**2)
            return jnp.log(jnp.where(r < 5e-4, series, gammaln(1 + 2 * r) - 2 * gammaln(1 + r)))

        target = jnp.log(jnp.log1p((std / mean) ** 2))
        shape = jnp.exp(falling_root(log_spread, target, -4.0, 30.0))
        return cls(shape, mean * jnp.exp(-gammaln(1 + 1 / shape)))

    def reduce(self, u: Array) -> Array:
        return jnp.log(-log_phi(-u))

    def from_reduced(self, t: Array) -> Array:
        return self.scale * jnp.exp(t / self.shape)

    def log_sf(self, x: Array) -> Array:
        return -jnp.exp(self.shape * log_or_minus_inf(x / self.scale))

    def log_cdf(self, x: Array) -> Array:
        return log1m_exp(self.log_sf(x))

    def log_pdf(self, x: Array) -> Array:
        t = self.shape * jnp.log(x / self.scale)
        return jnp.where(x > 0, jnp.log(self.shape / x) + t - jnp.exp(t), -jnp.inf)
