"""Families whose quantiles need a root search, and the tables that make them fast."""

from abc import abstractmethod
from typing import Any, ClassVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax

from bayes_rel.distributions.family import Family, Marginal
from bayes_rel.distributions.roots import tail_root
from bayes_rel.distributions.tails import log_normal_pdf, small_tail
from bayes_rel.runtime import pytree

# Knots are even in u / (1 + |u| / _BEND): 0.2 apart in the middle, and out to |u| = 32.
_BEND, _EDGE, _CELLS = 8.0, 6.4, 64
_EVEN = np.linspace(-_EDGE, _EDGE, _CELLS + 1)
_KNOTS = _EVEN / (1 - np.abs(_EVEN) / _BEND)
_NUDGE = 3e-4  # the relative step of differences by a shape


class InvertedFamily(Family):
    """A family described by a link y(x), on the whole line, whose density is log-concave."""

    shapes: ClassVar[tuple[str, ...]]  # the parameters that the link's distribution depends on

    @abstractmethod
    def to_link(self, x: Array) -> Array: ...

    @abstractmethod
    def from_link(self, y: Array) -> Array: ...

    @abstractmethod
    def link_log_pdf(self, y: Array) -> Array: ...

    @abstractmethod
    def link_log_tail(self, y: Array, lower: Array | bool) -> Array: ...

    @abstractmethod
    def link_start(self, u: Array) -> Array:
        """A rough link quantile."""

    def log_cdf(self, x: Array) -> Array:
        return self._log_tail(x, True)

    def log_sf(self, x: Array) -> Array:
        return self._log_tail(x, False)

    def _log_tail(self, x: Array, lower: bool) -> Array:
        y = self.to_link(x)
        inside = self.link_log_tail(jnp.where(jnp.isinf(y), 0, y), lower)
        return jnp.where(jnp.isinf(y), jnp.where((y > 0) == lower, 0, -jnp.inf), inside)

    def link_quantile(self, u: Array) -> Array:
        frozen, at = lax.stop_gradient((self, u))
        y = tail_root(
            lambda y: frozen.link_log_tail(y, at <= 0),
            frozen.link_log_pdf,
            target=jnp.log(small_tail(at)),
            side=jnp.where(at <= 0, 1.0, -1.0),
            start=frozen.link_start(at),
            mode=frozen.link_start(jnp.zeros(())),
        )
        # The added term is 0, and gives y its derivative with respect to u.
        return y + (u - at) * jnp.exp(log_normal_pdf(at) - frozen.link_log_pdf(y))

    def from_reduced(self, t: Array) -> Array:
        return self.from_link(self.link_quantile(t))

    @property
    def costly(self) -> bool:
        return True

    def fast(self) -> "Tabulated":
        u = jnp.asarray(_KNOTS)
        y = self.link_quantile(u)
        log_pdf, log_pdf_slope = jax.jvp(self.link_log_pdf, (y,), (jnp.ones_like(y),))
        slope = jnp.exp(log_normal_pdf(u) - log_pdf)
        return Tabulated(self, y, slope, -slope * (u + log_pdf_slope * slope))


@pytree
class Searched(Marginal):
    """A root search for every sample, with derivatives by the shapes too. No table can serve."""

    family: InvertedFamily

    def from_reduced(self, t: Array) -> Array:
        return self.family.from_link(_link_quantile(self.family, t))

    def to_normal(self, x: Array) -> Array:
        return self.family.to_normal(x)

    def log_pdf(self, x: Array) -> Array:
        return self.family.log_pdf(x)


@jax.custom_jvp
def _link_quantile(family: InvertedFamily, u: Array) -> Array:
    return family.link_quantile(u)


@_link_quantile.defjvp
def _link_quantile_slope(
    point: tuple[InvertedFamily, Array], change: tuple[InvertedFamily, Array]
) -> tuple[Array, Array]:
    """Central differences of the quantile itself, so that this can be differentiated again."""
    (family, u), (moved, du) = point, change
    count = len(family.shapes)

    def nudged(factors: Any) -> Array:
        shapes = {key: getattr(family, key) * factors[i] for i, key in enumerate(family.shapes)}
        return _link_quantile(type(family)(**vars(family) | shapes), u)

    y = jax.vmap(nudged)(1 + _NUDGE * np.vstack([np.eye(count), -np.eye(count), np.zeros(count)]))
    slope = du * jnp.exp(log_normal_pdf(u) - family.link_log_pdf(y[-1]))
    for i, key in enumerate(family.shapes):
        slope += getattr(moved, key) * ((y[i] - y[count + i]) / (2 * _NUDGE * getattr(family, key)))
    return y[-1], slope


@pytree
class Tabulated(Marginal):
    """The link as a quintic Hermite spline in u, straight beyond its last knots."""

    family: InvertedFamily
    value: Array
    slope: Array
    bend: Array

    def from_reduced(self, t: Array) -> Array:
        knots = jnp.asarray(_KNOTS)
        u = jnp.clip(t, _KNOTS[0], _KNOTS[-1])
        even = u / (1 + jnp.abs(u) / _BEND)
        i = jnp.clip(((even + _EDGE) * (_CELLS / 2 / _EDGE)).astype(jnp.int32), 0, _CELLS - 1)
        width = knots[i + 1] - knots[i]

        def share(knot: Array, near: Array, h: Array) -> Array:
            smooth = self.value[knot] * (1 + 3 * near + 6 * near**2)
            smooth += (
                h * near * (self.slope[knot] * (1 + 3 * near) + self.bend[knot] * h * near / 2)
            )
            return (1 - near) ** 3 * smooth

        s = (u - knots[i]) / width
        y = share(i, s, width) + share(i + 1, 1 - s, -width)
        return self.family.from_link(y + (t - u) * jnp.where(t > 0, self.slope[-1], self.slope[0]))

    def to_normal(self, x: Array) -> Array:
        return self.family.to_normal(x)

    def log_pdf(self, x: Array) -> Array:
        return self.family.log_pdf(x)
