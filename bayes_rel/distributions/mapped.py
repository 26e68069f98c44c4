"""A family passed through monotone functions: how SciPy's further families are built."""

from dataclasses import field, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.scipy.special import ndtri

from bayes_rel.distributions.beta import Beta
from bayes_rel.distributions.family import Marginal
from bayes_rel.distributions.namespace import JAX
from bayes_rel.runtime import pytree


def _score(below: Array, above: Array) -> Array:
    """The normal score with these two tails, from the smaller, which has kept its digits."""
    small = ndtri(jnp.maximum(jnp.where(below < above, below, above), 0))
    return jnp.where(below < above, small, -small)


def _phi(u: Array) -> Array:
    return jnp.exp(JAX.log_phi(u))


def _truncated(u: Array, a: Array, b: Array) -> Array:
    p, q = _phi(u), _phi(-u)
    return _score(_phi(a) * q + _phi(b) * p, _phi(-a) * q + _phi(-b) * p)


def _from_truncated(x: Array, a: Array, b: Array) -> Array:
    def mass(low: Array, high: Array) -> Array:
        return jnp.where(low > 0, _phi(-low) - _phi(-high), _phi(high) - _phi(low))

    return _score(mass(a, x) / mass(a, b), mass(x, b) / mass(a, b))


def _triangle(u: Array, c: Array) -> Array:
    rising = jnp.sqrt(c) * jnp.exp(JAX.log_phi(u) / 2)
    return jnp.where(rising < c, rising, -jnp.expm1((jnp.log1p(-c) + JAX.log_phi(-u)) / 2))


def _from_triangle(x: Array, c: Array) -> Array:
    x = jnp.clip(x, 0, 1)
    rising = (x < c) | (c == 1)
    below = jnp.where(rising, x**2 / c, (x * (2 - x) - c) / (1 - c))
    return _score(below, jnp.where(rising, 1 - x**2 / c, (1 - x) ** 2 / (1 - c)))


def _laplace(u: Array) -> Array:
    return jnp.where(u < 0, jnp.log(2) + JAX.log_phi(u), -jnp.log(2) - JAX.log_phi(-u))


def _power(y: Array, p: Array) -> Array:
    return jnp.exp(p * JAX.log_or_minus_inf(y))


# Each function, and its inverse. Beyond a function's range the inverse gives its domain's end.
_MAPS: dict[str, tuple[Any, Any]] = {
    "affine": (lambda y, a, b: a + b * y, lambda x, a, b: (x - a) / b),
    "power": (_power, lambda x, p: _power(x, 1 / p)),
    "exp": (jnp.exp, JAX.log_or_minus_inf),
    "log": (jnp.log, jnp.exp),
    "expm1": (jnp.expm1, lambda x: jnp.log1p(jnp.maximum(x, -1))),
    "log1p": (jnp.log1p, jnp.expm1),
    "sinh": (jnp.sinh, jnp.arcsinh),
    "asinh": (jnp.arcsinh, jnp.sinh),
    "log_expm1": (lambda y: y + JAX.log1m_exp(-y), jax.nn.softplus),
    # These take a standard normal.
    "truncate": (_truncated, _from_truncated),
    "triangle": (_triangle, _from_triangle),
    "laplace": (_laplace, lambda x: _score(jnp.exp(x) / 2, jnp.exp(-x) / 2)),
}


@pytree
class Mapped(Marginal):
    """`base`, with each of `maps` applied in turn."""

    base: Marginal
    maps: tuple[str, ...] = field(metadata={"static": True})
    numbers: tuple[tuple[Array, ...], ...]  # each map's parameters
    sign: float = field(metadata={"static": True})  # -1 where together they reverse the order

    def reduce(self, u: Array) -> Array:
        return self.base.reduce(self.sign * u)

    def from_reduced(self, t: Array) -> Array:
        x = self.base.from_reduced(t)
        for name, numbers in zip(self.maps, self.numbers, strict=True):
            x = _MAPS[name][0](x, *numbers)
        return x

    def _to_base(self, x: Array) -> Array:
        for name, numbers in zip(self.maps[::-1], self.numbers[::-1], strict=True):
            x = _MAPS[name][1](x, *numbers)
        return x

    def to_normal(self, x: Array) -> Array:
        return self.sign * self.base.to_normal(self._to_base(x))

    def log_pdf(self, x: Array) -> Array:
        y, slope = jax.jvp(self._to_base, (x,), (jnp.ones_like(x),))
        inside = self.base.log_pdf(y) + jnp.log(jnp.abs(slope))
        return jnp.where(jnp.isfinite(y) & ~jnp.isnan(inside), inside, -jnp.inf)

    @property
    def costly(self) -> bool:
        return self.base.costly

    def fast(self) -> "Mapped":
        return replace(self, base=self.base.fast())


class LogOdds(Beta):
    """ln(B / (1 - B)) of a beta variable B. Unlike B, it keeps its digits in both tails."""

    def to_link(self, x: Array) -> Array:
        return x

    def from_link(self, y: Array) -> Array:
        return y

    def log_pdf(self, x: Array) -> Array:
        return self.link_log_pdf(x)
