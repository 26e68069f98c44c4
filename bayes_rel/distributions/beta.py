"""The beta family on any interval."""

from typing import Self

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import betainc, expit, gammaln

from bayes_rel.distributions.inverted import InvertedFamily
from bayes_rel.distributions.tails import log1m_exp, log_or_minus_inf, log_phi
from bayes_rel.runtime import pytree


@pytree
class Beta(InvertedFamily):
    """The density is ∝ (x - lower)^(a - 1)·(upper - x)^(b - 1), between the two ends."""

    a: Array
    b: Array
    lower: Array
    upper: Array

    shapes = ("a", "b")

    @classmethod
    def from_moments(cls, *moments: Array) -> Self:
        mean, std, lower, upper = moments
        total = ((mean - lower) / std * (upper - mean) / std - 1) / (upper - lower)
        return cls(total * (mean - lower), total * (upper - mean), lower, upper)

    @property
    def _log_beta(self) -> Array:
        return gammaln(self.a) + gammaln(self.b) - gammaln(self.a + self.b)

    def to_link(self, x: Array) -> Array:
        return log_or_minus_inf(x - self.lower) - log_or_minus_inf(self.upper - x)

    def from_link(self, y: Array) -> Array:
        width = jnp.where(y > 0, -1, 1) * (self.upper - self.lower)
        return jnp.where(y > 0, self.upper, self.lower) + width * expit(jnp.where(y > 0, -y, y))

    def link_log_pdf(self, y: Array) -> Array:
        return -self.a * jax.nn.softplus(-y) - self.b * jax.nn.softplus(y) - self._log_beta

    def link_log_tail(self, y: Array, lower: Array | bool) -> Array:
        # Integrate from the end whose tail is the smaller, and take the other as its complement.
        from_below = y < jnp.log((self.a + 1) / (self.b + 1))
        near, far = jnp.where(from_below, self.a, self.b), jnp.where(from_below, self.b, self.a)
        inward = jnp.where(from_below, y, -y)
        tail = jnp.log(incomplete_beta(near, far, expit(jnp.maximum(inward, -60))))
        tail = jnp.where(inward > -60, tail, near * inward - jnp.log(near) - self._log_beta)
        return jnp.where(from_below == lower, tail, log1m_exp(tail))

    def link_start(self, u: Array) -> Array:
        normal = jnp.log(self.a / self.b) + u * jnp.sqrt(1 / self.a + 1 / self.b)
        lowest = (log_phi(u) + jnp.log(self.a) + self._log_beta) / self.a
        highest = -(log_phi(-u) + jnp.log(self.b) + self._log_beta) / self.b
        return jnp.clip(normal, lowest, highest)

    def log_pdf(self, x: Array) -> Array:
        slope = 1 / (x - self.lower) + 1 / (self.upper - x)
        inside = self.link_log_pdf(self.to_link(x)) + jnp.log(slope)
        return jnp.where((x > self.lower) & (x < self.upper), inside, -jnp.inf)


@jax.custom_jvp
def incomplete_beta(a: Array, b: Array, x: Array) -> Array:
    return betainc(a, b, x)


@incomplete_beta.defjvp
def _incomplete_beta_slope(
    point: tuple[Array, Array, Array], change: tuple[Array, Array, Array]
) -> tuple[Array, Array]:
    """JAX has no derivative by a or b, so those are central differences."""
    (a, b, x), (da, db, dx) = point, change
    a, b, x = jnp.broadcast_arrays(a, b, x)
    # One call for all five points: the continued fraction's loop is the cost, not its width.
    steps = 1e-5 * jnp.array([[0, 1, -1, 0, 0], [0, 0, 0, 1, -1]]).reshape(2, 5, *[1] * x.ndim)
    value, *near = incomplete_beta(a * (1 + steps[0]), b * (1 + steps[1]), x + 0 * steps[0])
    by_a, by_b = (near[0] - near[1]) / (2e-5 * a), (near[2] - near[3]) / (2e-5 * b)
    log_beta = gammaln(a) + gammaln(b) - gammaln(a + b)
    by_x = jnp.exp((a - 1) * jnp.log(x) + (b - 1) * jnp.log1p(-x) - log_beta)
    return value, by_a * da + by_b * db + by_x * dx
