"""Probabilities that keep their digits in both tails."""

import math

import jax.numpy as jnp
from jax import Array
from jax.scipy.special import erfc

REACH = 37.5  # beyond this many standard deviations a probability underflows float64


def small_tail(u: Array) -> Array:
    """Φ(-|u|)."""
    return erfc(jnp.minimum(jnp.where(u > 0, u, -u), REACH) / math.sqrt(2)) / 2


def log_phi(u: Array) -> Array:
    """log Φ(u), with full relative precision also where it is nearly 0."""
    tail = small_tail(u)
    return jnp.where(u > 0, jnp.log1p(-tail), jnp.log(tail))


def log_normal_pdf(u: Array) -> Array:
    return -(u**2 + math.log(2 * math.pi)) / 2


def log1m_exp(a: Array) -> Array:
    """log(1 - exp(a)), for a <= 0."""
    near = a > -math.log(2)
    return jnp.where(near, jnp.log(-jnp.expm1(a)), jnp.log1p(-jnp.exp(jnp.where(near, -1.0, a))))


def log_or_minus_inf(x: Array) -> Array:
    """log x, and -inf in place of NaN below 0."""
    return jnp.where(x > 0, jnp.log(jnp.where(x > 0, x, 1.0)), -jnp.inf)
