"""The uniform family."""

import math
from typing import Self

import jax.numpy as jnp
from jax import Array

from bayes_rel.distributions.family import Family
from bayes_rel.distributions.tails import log_or_minus_inf, small_tail
from bayes_rel.runtime import pytree


@pytree
class Uniform(Family):
    """F(x) = (x - lower) / (upper - lower), between the two ends."""

    lower: Array
    upper: Array

    @classmethod
    def from_moments(cls, *moments: Array) -> Self:
        mean, std = moments
        return cls(mean - math.sqrt(3) * std, mean + math.sqrt(3) * std)

    def reduce(self, u: Array) -> Array:
        # The signed share of the width from the nearer end, which keeps the digits at both.
        return jnp.where(u > 0, -1, 1) * small_tail(u)

    def from_reduced(self, t: Array) -> Array:
        return jnp.where(t < 0, self.upper, self.lower) + (self.upper - self.lower) * t

    def log_cdf(self, x: Array) -> Array:
        return jnp.minimum(log_or_minus_inf((x - self.lower) / (self.upper - self.lower)), 0)

    def log_sf(self, x: Array) -> Array:
        return jnp.minimum(log_or_minus_inf((self.upper - x) / (self.upper - self.lower)), 0)

    def log_pdf(self, x: Array) -> Array:
        inside = (x >= self.lower) & (x <= self.upper)
        return jnp.where(inside, -jnp.log(self.upper - self.lower), -jnp.inf)
