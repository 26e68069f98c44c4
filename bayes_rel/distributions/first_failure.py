"""The life of a unit that fails by whichever of several independent causes comes first."""

import functools
import math
from dataclasses import field
from typing import Any

import jax.numpy as jnp
from jax import Array, lax
from jax.scipy.special import logsumexp

from bayes_rel.distributions.family import Family
from bayes_rel.distributions.hazards import JAX, LAWS, Theta, hazards
from bayes_rel.distributions.tails import log1m_exp, log_phi
from bayes_rel.runtime import pytree

_MOST_STEPS = 80


@pytree
class FirstFailure(Family):
    """F(x) = 1 - exp(-ΣH(x)), where each cause has its own cumulative hazard H."""

    families: tuple[str, ...] = field(metadata={"static": True})
    theta: (
        Any  # by cause and parameter, as `hazards` takes them, for time in units of exp(log_unit)
    )
    log_unit: Any

    @property
    def thetas(self) -> list[Theta]:
        return [(self.theta[..., j, 0], self.theta[..., j, 1]) for j in range(len(self.families))]

    def hazards(self, y: Array) -> tuple[Array, Array]:
        shape = jnp.broadcast_shapes(jnp.shape(y), self.theta.shape[:-2])
        return hazards(JAX, self.families, self.thetas, jnp.broadcast_to(y, shape))

    def own_log_times(self, log_cumulative: Array) -> list[Array]:
        """Where each cause's own log H reaches a value."""
        pairs = zip(self.families, self.thetas, strict=True)
        return [LAWS[family].log_time(theta, log_cumulative) for family, theta in pairs]

    def log_time(self, log_cumulative: Array, acting: Any = None) -> Array:
        """Where the causes together reach that log H. `acting` is false for a cause removed."""
        acting = [True] * len(self.families) if acting is None else list(acting)

        def over_causes(join: Any, terms: list[Array], absent: float) -> Array:
            present = [jnp.where(on, term, absent) for on, term in zip(acting, terms, strict=True)]
            return jnp.asarray(functools.reduce(join, present))

        def miss_and_slope(y: Array) -> tuple[Array, Array]:
            # Within the bracket no cause is above the target, so these ratios cannot overflow.
            rates, totals = (
                over_causes(jnp.add, list(jnp.exp(terms - log_cumulative)), 0.0)
                for terms in self.hazards(y)
            )
            return jnp.log(totals), rates / totals

        def step(state: Any) -> Any:
            y, low, high, _, count = state
            miss, slope = miss_and_slope(y)
            low, high = jnp.where(miss < 0, y, low), jnp.where(miss > 0, y, high)
            newton = y - miss / slope
            inside = (newton >= low - 1e-9) & (newton <= high + 1e-9)
            left = jnp.where(inside, jnp.abs(miss), high - low)
            worst = jnp.max(jnp.where(jnp.isfinite(left), left, 0.0))
            return jnp.where(inside, newton, (low + high) / 2), low, high, worst, count + 1

        def solve(_: Any, high: Array) -> Array:
            # Convergence is quadratic: the step taken after a miss of 1e-7 leaves about 1e-13.
            first = (high, low, high, jnp.ones(()), jnp.zeros((), int))
            last = lax.while_loop(lambda s: (s[3] > 1e-7) & (s[4] < _MOST_STEPS), step, first)
            return jnp.asarray(last[0])

        high, low = (
            lax.stop_gradient(over_causes(jnp.minimum, self.own_log_times(level), jnp.inf))
            for level in (log_cumulative, log_cumulative - math.log(len(self.families)))
        )
        root: Array = lax.custom_root(
            lambda y: miss_and_slope(y)[0], high, solve, lambda g, v: v / g(jnp.ones_like(v))
        )
        return root

    def reduce(self, u: Array) -> Array:
        return jnp.log(-log_phi(-u))

    def from_reduced(self, t: Array) -> Array:
        return jnp.exp(self.log_unit + self.log_time(t))

    def _log_of(self, x: Array) -> Array:
        return jnp.asarray(jnp.log(jnp.where(x > 0, x, 1.0)) - self.log_unit)

    def log_sf(self, x: Array) -> Array:
        return jnp.where(x > 0, -jnp.exp(self.hazards(self._log_of(x))[1]).sum(axis=0), 0.0)

    def log_cdf(self, x: Array) -> Array:
        return log1m_exp(self.log_sf(x))

    def log_pdf(self, x: Array) -> Array:
        y = self._log_of(x)
        log_rate = logsumexp(self.hazards(y)[0], axis=0) - y - self.log_unit
        return jnp.where(x > 0, log_rate + self.log_sf(x), -jnp.inf)
