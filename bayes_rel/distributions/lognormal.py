"""The lognormal family."""

from typing import Self

import jax.numpy as jnp
from jax import Array

from bayes_rel.distributions.family import TransformedNormal
from bayes_rel.distributions.tails import log_normal_pdf, log_or_minus_inf
from bayes_rel.runtime import pytree


@pytree
class Lognormal(TransformedNormal):
    """F(x) = Φ((ln x - log_mean) / log_std), for x > 0. The mean is exp(log_mean + log_std²/2)."""

    log_mean: Array
    log_std: Array

    @classmethod
    def from_moments(cls, *moments: Array) -> Self:
        mean, std = moments
        variance = jnp.log1p((std / mean) ** 2)
        return cls(jnp.log(mean) - variance / 2, jnp.sqrt(variance))

    def from_reduced(self, t: Array) -> Array:
        return jnp.exp(self.log_mean + self.log_std * t)

    def to_normal(self, x: Array) -> Array:
        return (log_or_minus_inf(x) - self.log_mean) / self.log_std

    def log_pdf(self, x: Array) -> Array:
        inside = log_normal_pdf(self.to_normal(x)) - jnp.log(self.log_std * x)
        return jnp.where(x > 0, inside, -jnp.inf)
