"""The normal family."""

import jax.numpy as jnp
from jax import Array

from bayes_rel.distributions.family import TransformedNormal
from bayes_rel.distributions.tails import log_normal_pdf
from bayes_rel.runtime import pytree


@pytree
class Normal(TransformedNormal):
    """F(x) = Φ((x - mean) / std)."""

    mean: Array
    std: Array

    def from_reduced(self, t: Array) -> Array:
        return self.mean + self.std * t

    def to_normal(self, x: Array) -> Array:
        return (x - self.mean) / self.std

    def log_pdf(self, x: Array) -> Array:
        return log_normal_pdf(self.to_normal(x)) - jnp.log(self.std)
