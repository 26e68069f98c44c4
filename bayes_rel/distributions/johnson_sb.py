"""Johnson's bounded family."""

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import expit, logit

from bayes_rel.distributions.family import TransformedNormal
from bayes_rel.distributions.tails import log_normal_pdf
from bayes_rel.runtime import pytree


@pytree
class JohnsonSB(TransformedNormal):
    """F(x) = Φ(gamma + delta·ln(y / (1 - y))), where y = (x - loc) / scale lies in (0, 1)."""

    gamma: Array
    delta: Array
    loc: Array
    scale: Array

    def from_reduced(self, t: Array) -> Array:
        return self.loc + self.scale * expit((t - self.gamma) / self.delta)

    def to_normal(self, x: Array) -> Array:
        y = (x - self.loc) / self.scale
        inside = (y > 0) & (y < 1)
        score = self.gamma + self.delta * logit(jnp.where(inside, y, 0.5))
        return jnp.where(inside, score, jnp.where(y > 0, jnp.inf, -jnp.inf))

    def log_pdf(self, x: Array) -> Array:
        y = (x - self.loc) / self.scale
        inside = log_normal_pdf(self.to_normal(x)) + jnp.log(self.delta / self.scale / y / (1 - y))
        return jnp.where((y > 0) & (y < 1), inside, -jnp.inf)
