"""Johnson's unbounded family."""

import jax.numpy as jnp
from jax import Array

from bayes_rel.distributions.family import TransformedNormal
from bayes_rel.distributions.tails import log_normal_pdf
from bayes_rel.runtime import pytree


@pytree
class JohnsonSU(TransformedNormal):
    """F(x) = Φ(gamma + delta·asinh((x - loc) / scale))."""

    gamma: Array
    delta: Array
    loc: Array
    scale: Array

    def from_reduced(self, t: Array) -> Array:
        # One exponential is several times faster than `sinh`.
        e = jnp.exp((t - self.gamma) / self.delta)
        return self.loc + self.scale * (e - 1 / e) / 2

    def to_normal(self, x: Array) -> Array:
        return self.gamma + self.delta * jnp.arcsinh((x - self.loc) / self.scale)

    def log_pdf(self, x: Array) -> Array:
        slope = self.delta / self.scale / jnp.sqrt(1 + ((x - self.loc) / self.scale) ** 2)
        return log_normal_pdf(self.to_normal(x)) + jnp.log(slope)
