"""The families of a cause's life, as hazards in log time.

Each is written once for JAX and for PyMC: `xp` is `JAX` or `pytensor.tensor`. A family takes
`theta`, the logarithms of its parameters in the catalog's order (`log_mean` as it stands), and
y = log t. Nothing overflows however little the data say, which is not so of the parameters.
"""

import math
from collections.abc import Callable, Sequence
from types import SimpleNamespace
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import digamma, erfc, gammaln, ndtri

JAX = SimpleNamespace(
    erfc=erfc,
    concatenate=jnp.concatenate,
    **{
        name: getattr(jnp, name)
        for name in ("exp", "expm1", "log", "log1p", "maximum", "minimum", "stack", "where")
    },
)

_LOG_ROOT_2PI = math.log(2 * math.pi) / 2

Theta = Sequence[Any]


class Law(NamedTuple):
    hazards: Callable[[Any, Theta, Any], tuple[Any, Any]]  # log(t·h(t)) and log H(t)
    log_time: Callable[[Theta, Array], Array]  # where log H reaches a value
    log_mean: Callable[[Theta], Array]


def bounded_exp(xp: Any, x: Any) -> Any:
    """exp(x), held where a sum of such terms, and its derivatives, are still finite."""
    return xp.exp(xp.minimum(x, 300.0))


def other_tail(xp: Any, a: Any) -> Any:
    """log(-log(1 - p)) from a = log(-log p). It is its own inverse."""
    return _other_tail(xp, a)[0]


def _other_tail(xp: Any, a: Any) -> tuple[Any, Any]:
    """That, and -log(1 - p) itself. Series stand in for expm1 and log1p, which are slow in XLA."""
    x = bounded_exp(xp, a)
    p, small = xp.exp(-x), xp.minimum(x, 0.02)
    near_one = small * (1 / 2 - small * (1 / 24 - small**2 * (1 / 2880 - small**2 / 181440))) - a
    ratio = 1 + p * (1 / 2 + p * (1 / 3 + p * (1 / 4 + p * (1 / 5 + p * (1 / 6 + p / 7)))))
    between = -xp.log(xp.maximum(1 - p, 0.005))
    rest = xp.where(x < 0.01, near_one, xp.where(p < 0.01, ratio, between))
    return xp.log(rest) - xp.where(p < 0.01, x, 0.0), xp.where(p < 0.01, p * rest, rest)


def _weibull(xp: Any, theta: Theta, y: Any) -> tuple[Any, Any]:
    log_cumulative = xp.exp(theta[0]) * (y - theta[1])
    return theta[0] + log_cumulative, log_cumulative


def _exponential(xp: Any, theta: Theta, y: Any) -> tuple[Any, Any]:
    return theta[0] + y, theta[0] + y


def _lognormal(xp: Any, theta: Theta, y: Any) -> tuple[Any, Any]:
    z = (y - theta[0]) * xp.exp(-theta[1])
    size = xp.where(z > 0, z, -z)
    far, near = xp.maximum(size, 19.0), xp.minimum(size, 21.0)
    tail = xp.erfc(near / math.sqrt(2)) / 2
    # Mills' ratio, the tail over the density, has a series where derivatives would overflow.
    series = xp.log1p((-1 + (3 - (15 - 105 / far**2) / far**2) / far**2) / far**2) - xp.log(far)
    log_pdf = -(z**2) / 2 - _LOG_ROOT_2PI
    log_tail = xp.where(size > 20.0, log_pdf + series, xp.log(tail))
    cumulative = xp.where(z > 0, -log_tail, -xp.log1p(-tail))
    log_hazard = xp.where(z > 20.0, -series, log_pdf + cumulative) - theta[1]
    return log_hazard, xp.where(z < -20.0, log_tail, xp.log(cumulative))


def _lognormal_time(theta: Theta, log_cumulative: Array) -> Array:
    cumulative = jnp.exp(jnp.clip(log_cumulative, -705.0, 6.56))
    z = jnp.where(cumulative < 0.7, ndtri(-jnp.expm1(-cumulative)), -ndtri(jnp.exp(-cumulative)))
    return jnp.asarray(theta[0] + jnp.exp(theta[1]) * z)


def _generalized_exponential(xp: Any, theta: Theta, y: Any) -> tuple[Any, Any]:
    log_x = theta[1] + y
    x, (log_rest, rest) = bounded_exp(xp, log_x), _other_tail(xp, log_x)
    log_cumulative, cumulative = _other_tail(xp, theta[0] + log_rest)
    log_pdf = theta[0] + log_x - x + rest - bounded_exp(xp, theta[0] + log_rest)
    # Far out the hazard is the rate, and the sum below would be all rounding.
    settled = (theta[0] + log_rest < -37.0) & (x > 37.0)
    return xp.where(settled, log_x, log_pdf + cumulative), log_cumulative


def _generalized_exponential_mean(theta: Theta) -> Array:
    shape = jnp.exp(theta[0])
    unit = jnp.where(shape < 1e-7, shape * math.pi**2 / 6, digamma(shape + 1) + np.euler_gamma)
    return jnp.asarray(jnp.log(unit) - theta[1])


LAWS = {
    "weibull": Law(
        _weibull,
        lambda theta, level: theta[1] + level * jnp.exp(-theta[0]),
        lambda theta: theta[1] + gammaln(1 + jnp.exp(-theta[0])),
    ),
    "lognormal": Law(
        _lognormal, _lognormal_time, lambda theta: theta[0] + jnp.exp(2 * theta[1]) / 2
    ),
    "exponential": Law(
        _exponential, lambda theta, level: level - theta[0], lambda theta: -theta[0]
    ),
    "generalized_exponential": Law(
        _generalized_exponential,
        lambda theta, level: other_tail(JAX, other_tail(JAX, level) - theta[0]) - theta[1],
        _generalized_exponential_mean,
    ),
}


def hazards(xp: Any, families: Sequence[str], thetas: Sequence[Theta], y: Any) -> tuple[Any, Any]:
    """log(t·h(t)) and log H(t), by cause and then as y.

    The causes of a family go through it together, so more causes take no longer to compile.
    """
    parts, order = [], []
    for family in dict.fromkeys(families):
        own = [j for j, name in enumerate(families) if name == family]
        columns = [xp.stack([thetas[j][i] for j in own]) for i in (0, -1)]
        spread = (slice(None), *[None] * max(y.ndim - columns[0].ndim + 1, 0))
        parts.append(LAWS[family].hazards(xp, [column[spread] for column in columns], y))
        order += own
    if len(parts) == 1:
        return parts[0]
    log_hazards, log_cumulatives = (
        xp.concatenate(list(terms))[np.argsort(order)] for terms in zip(*parts, strict=True)
    )
    return log_hazards, log_cumulatives
