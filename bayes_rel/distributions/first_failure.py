"""The life of a unit that fails by whichever of several independent causes comes first.

Its quantiles are found in log time, by Newton steps kept within a bracket.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import field
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.special import logsumexp

from bayes_rel.distributions.catalog import CAUSES
from bayes_rel.distributions.cause import Theta
from bayes_rel.distributions.family import Distribution
from bayes_rel.distributions.namespace import JAX, Namespace
from bayes_rel.runtime import pytree

_MAX_STEPS = 80


class _QuantileSearch(NamedTuple):
    y: Array
    low: Array
    high: Array
    miss: Array
    steps: Array


def log_hazards_by_cause(
    xp: Namespace, families: Sequence[str], thetas: Sequence[Theta], y: Any
) -> tuple[Any, Any]:
    """log(t·h(t)) and log H(t), each of shape (causes, *y.shape).

    The causes of a family go through it together, so more causes take no longer to compile.
    """
    parts, order = [], []
    for family in dict.fromkeys(families):
        own = [j for j, name in enumerate(families) if name == family]
        columns = [xp.stack([thetas[j][i] for j in own]) for i in (0, -1)]
        along_y = (slice(None), *[None] * max(y.ndim - columns[0].ndim + 1, 0))
        parts.append(CAUSES[family].log_hazards(xp, [column[along_y] for column in columns], y))
        order += own
    if len(parts) == 1:
        return parts[0]
    log_hazards, log_cumulatives = (
        xp.concatenate(list(terms))[np.argsort(order)] for terms in zip(*parts, strict=True)
    )
    return log_hazards, log_cumulatives


@pytree
class FirstFailure(Distribution):
    """F(x) = 1 - exp(-ΣH(x)), where each cause has its own cumulative hazard H."""

    families: tuple[str, ...] = field(metadata={"static": True})
    theta: Any  # (causes, 2), for time in units of exp(log_unit); a lone parameter is repeated
    log_unit: Any

    @property
    def thetas(self) -> list[Theta]:
        return [(self.theta[..., j, 0], self.theta[..., j, 1]) for j in range(len(self.families))]

    def log_hazards(self, y: Array) -> tuple[Array, Array]:
        shape = jnp.broadcast_shapes(jnp.shape(y), self.theta.shape[:-2])
        return log_hazards_by_cause(JAX, self.families, self.thetas, jnp.broadcast_to(y, shape))

    def own_log_times(self, log_cumulative: Array) -> list[Array]:
        """Where each cause's own log H reaches a value."""
        pairs = zip(self.families, self.thetas, strict=True)
        return [CAUSES[family].log_time(JAX, theta, log_cumulative) for family, theta in pairs]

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
                for terms in self.log_hazards(y)
            )
            return jnp.log(totals), rates / totals

        def step(search: _QuantileSearch) -> _QuantileSearch:
            y, low, high, _, count = search
            miss, slope = miss_and_slope(y)
            low, high = jnp.where(miss < 0, y, low), jnp.where(miss > 0, y, high)
            newton = y - miss / slope
            inside = (newton >= low - 1e-9) & (newton <= high + 1e-9)
            left = jnp.where(inside, jnp.abs(miss), high - low)
            worst = jnp.max(jnp.where(jnp.isfinite(left), left, 0.0))
            y = jnp.where(inside, newton, (low + high) / 2)
            return _QuantileSearch(y, low, high, worst, count + 1)

        def solve(_: Any, high: Array) -> Array:
            # Convergence is quadratic: the step taken after a miss of 1e-7 leaves about 1e-13.
            first = _QuantileSearch(high, low, high, miss=jnp.ones(()), steps=jnp.zeros((), int))
            return lax.while_loop(lambda s: (s.miss > 1e-7) & (s.steps < _MAX_STEPS), step, first).y

        high, low = (
            lax.stop_gradient(over_causes(jnp.minimum, self.own_log_times(level), jnp.inf))
            for level in (log_cumulative, log_cumulative - math.log(len(self.families)))
        )
        root: Array = lax.custom_root(
            lambda y: miss_and_slope(y)[0], high, solve, lambda g, v: v / g(jnp.ones_like(v))
        )
        return root

    def reduce(self, u: Array) -> Array:
        return jnp.log(-JAX.log_phi(-u))

    def from_reduced(self, t: Array) -> Array:
        return jnp.exp(self.log_unit + self.log_time(t))

    def _to_log_time(self, x: Array) -> Array:
        return jnp.asarray(jnp.log(jnp.where(x > 0, x, 1.0)) - self.log_unit)

    def log_sf(self, x: Array) -> Array:
        _, log_cumulatives = self.log_hazards(self._to_log_time(x))
        return jnp.where(x > 0, -jnp.exp(log_cumulatives).sum(axis=0), 0.0)

    def log_pdf(self, x: Array) -> Array:
        y = self._to_log_time(x)
        log_rate = logsumexp(self.log_hazards(y)[0], axis=0) - y - self.log_unit
        return jnp.where(x > 0, log_rate + self.log_sf(x), -jnp.inf)
