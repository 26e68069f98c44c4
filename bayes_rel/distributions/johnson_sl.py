"""Johnson's lognormal family."""

import jax.numpy as jnp
from jax import Array

from bayes_rel.distributions.family import TransformedNormal
from bayes_rel.distributions.tails import log_normal_pdf
from bayes_rel.runtime import pytree


@pytree
class JohnsonSL(TransformedNormal):
    """gamma + delta·ln((x - loc) / scale) is standard normal.

    With a positive scale, x lies above loc. A negative one mirrors it, for a long lower tail.
    """

    gamma: Array
    delta: Array
    loc: Array
    scale: Array

    def from_reduced(self, t: Array) -> Array:
        return self.loc + self.scale * jnp.exp((jnp.sign(self.scale) * t - self.gamma) / self.delta)

    def to_normal(self, x: Array) -> Array:
        y = (x - self.loc) / self.scale
        score = jnp.where(
            y > 0, self.gamma + self.delta * jnp.log(jnp.where(y > 0, y, 1)), -jnp.inf
        )
        return jnp.where(self.scale > 0, score, -score)

    def log_pdf(self, x: Array) -> Array:
        inside = log_normal_pdf(self.to_normal(x)) + jnp.log(self.delta / jnp.abs(x - self.loc))
        return jnp.where((x - self.loc) / self.scale > 0, inside, -jnp.inf)
