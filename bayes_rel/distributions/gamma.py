"""The gamma family."""

from typing import Self

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import gammainc, gammaincc, gammaln

from bayes_rel.distributions.inverted import InvertedFamily
from bayes_rel.distributions.tails import log1m_exp, log_or_minus_inf, log_phi
from bayes_rel.runtime import pytree


@pytree
class Gamma(InvertedFamily):
    """The density is ∝ x^(shape - 1)·exp(-x / scale), for x > 0. The mean is shape·scale."""

    shape: Array
    scale: Array

    shapes = ("shape",)

    @classmethod
    def from_moments(cls, *moments: Array) -> Self:
        mean, std = moments
        return cls((mean / std) ** 2, std * (std / mean))

    def to_link(self, x: Array) -> Array:
        return log_or_minus_inf(x / self.scale)

    def from_link(self, y: Array) -> Array:
        return self.scale * jnp.exp(y)

    def link_log_pdf(self, y: Array) -> Array:
        return self.shape * y - jnp.exp(y) - gammaln(self.shape)

    def link_log_tail(self, y: Array, lower: Array | bool) -> Array:
        # The series takes sqrt(shape) terms. Where that is many, the cube root of x is normal.
        narrow, ninth = self.shape > 1e6, 1 / (9 * self.shape)
        shape, x = jnp.where(narrow, 1, self.shape), jnp.exp(jnp.where(narrow | (y < -40), -40, y))
        tail = jnp.log(jnp.where(lower, gammainc(shape, x), gammaincc(shape, x)))
        z = (jnp.expm1((y - jnp.log(self.shape)) / 3) + ninth) / jnp.sqrt(ninth)
        tail = jnp.where(narrow, log_phi(jnp.where(lower, z, -z)), tail)
        # Near 0 the CDF is a power of x, also where x itself would underflow.
        power = self.shape * jnp.minimum(y, -40) - gammaln(self.shape + 1)
        return jnp.where(y > -40, tail, jnp.where(lower, power, log1m_exp(power)))

    def link_start(self, u: Array) -> Array:
        ninth = 1 / (9 * self.shape)
        wilson_hilferty = jnp.log(self.shape) + 3 * log_or_minus_inf(1 - ninth + u * ninth**0.5)
        return jnp.maximum(wilson_hilferty, (log_phi(u) + gammaln(self.shape + 1)) / self.shape)

    def log_pdf(self, x: Array) -> Array:
        return jnp.where(x > 0, self.link_log_pdf(self.to_link(x)) - jnp.log(x), -jnp.inf)
