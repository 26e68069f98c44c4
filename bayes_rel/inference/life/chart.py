"""The coordinates and the default priors of competing causes, read by PyMC and by JAX.

Where it can be, one parameter of a cause is replaced by the cause's level: how likely it is to have
struck by a typical time. The data settle that directly, however heavy the censoring.
"""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayes_rel.distributions.hazards import LAWS, Theta, bounded_exp, other_tail
from bayes_rel.inference.life.layout import Layout, Slot

GAMMA_PRIORS = {"shape": (0.05, 1e-15), "rate": (0.05, 1e-3)}
"""The shape and rate of the generalized exponential's priors, for time in the data's own unit."""

# The other priors are flat in theta within these ranges, and fall away as a normal beyond them.
_RANGES = {"shape": (math.log(0.05), math.log(1000)), "log_std": (math.log(1e-3), math.log(20))}
_LEVELS = (-50.0, 6.0)  # of log H at the typical time
_RANGE_FALL, _LEVEL_FALL = 0.3, 2.0


def chart(
    xp: Any,
    layout: Layout,
    numbers: Mapping[str, Any],
    coordinate: Callable[[Slot], Any],
    given: Mapping[Slot, Any] | None = None,
    plain: Collection[Slot] = (),
) -> tuple[dict[Slot, Any], Any]:
    """Each theta, and the log of the map's Jacobian. At coordinates of 0 they suit the data.

    `given` holds thetas that have no coordinate, and `plain` those that no level may replace.
    """
    theta = {slot: numbers["start"][layout.index(slot)] for slot in layout.fixed}
    theta |= given or {}
    log_jacobian = 0.0
    for j, family in enumerate(layout.families):
        slots = layout.slots_of(j)
        own = {
            s.name: s for s in slots if s.name not in layout.shared and s not in (*theta, *plain)
        }
        replaced = next((own[name] for name in _BY_LEVEL.get(family, ()) if name in own), None)
        for slot in slots:
            if slot not in theta and slot != replaced:
                theta[slot] = numbers["start"][layout.index(slot)] + coordinate(slot)
        if replaced:
            other = next(theta[slot] for slot in slots if slot != replaced)
            level = numbers["level"][j] + coordinate(replaced)
            place = _BY_LEVEL[family][replaced.name]
            theta[replaced], log_slope = place(xp, other, numbers["centre"][j], level)
            log_jacobian = log_jacobian + log_slope
    return theta, log_jacobian


def by_cause(layout: Layout, theta: Mapping[Slot, Any]) -> list[Theta]:
    return [[theta[slot] for slot in layout.slots_of(j)] for j in range(len(layout.families))]


def default_prior(
    xp: Any, layout: Layout, theta: Mapping[Slot, Any], centre: Any, slot: Slot
) -> tuple[Any, Any]:
    """The log density of a theta in two terms: a tilt, and the fall at the prior's edges."""
    family, value = layout.families[slot.cause], theta[slot]
    if family == "generalized_exponential":
        shape, rate = GAMMA_PRIORS[slot.name]
        return shape * value, -rate * bounded_exp(xp, value)
    if slot.name in _RANGES:
        (low, high), fall = _RANGES[slot.name], _RANGE_FALL
    else:
        value = LAWS[family].hazards(xp, by_cause(layout, theta)[slot.cause], centre[slot.cause])[1]
        (low, high), fall = _LEVELS, _LEVEL_FALL
    beyond = xp.maximum(low - value, 0.0) + xp.maximum(value - high, 0.0)
    return 0.0, -((beyond / fall) ** 2) / 2


def first_guess(
    family: str, centre: float, spread: float, log_cumulative: float
) -> tuple[float, list[float]]:
    """The level and the thetas of a cause, from its spread in log time and its central log H."""
    if family == "weibull":
        log_shape = -math.log(spread)
        return log_cumulative, [log_shape, _scale(np, log_shape, centre, log_cumulative)[0]]
    if family == "lognormal":
        score, log_spread = float(ndtri(-math.expm1(-math.exp(log_cumulative)))), math.log(spread)
        return score, [_log_mean(np, log_spread, centre, score)[0], log_spread]
    if family == "exponential":
        return log_cumulative, [log_cumulative - centre] * 2
    level, log_shape = -float(other_tail(np, log_cumulative)), min(1 / spread - 1, 30.0)
    return level, [log_shape, _rate(np, log_shape, centre, level)[0]]


# A level is log H for the Weibull, the normal score for the lognormal, and -log(-log F) for the
# generalized exponential. Each of these gives a theta from it, and the log of its slope.


def _scale(xp: Any, log_shape: Any, centre: Any, level: Any) -> tuple[Any, Any]:
    return centre - level * xp.exp(-log_shape), -log_shape


def _log_mean(xp: Any, log_log_std: Any, centre: Any, level: Any) -> tuple[Any, Any]:
    return centre - level * xp.exp(log_log_std), log_log_std


def _rate(xp: Any, log_shape: Any, centre: Any, level: Any) -> tuple[Any, Any]:
    unit = -level - log_shape
    log_x = other_tail(xp, unit)
    return log_x - centre, unit - bounded_exp(xp, unit) + xp.exp(log_x) - log_x


def _shape(xp: Any, log_rate: Any, centre: Any, level: Any) -> tuple[Any, Any]:
    return -level - other_tail(xp, log_rate + centre), 0.0


_BY_LEVEL: dict[str, dict[str, Callable[..., tuple[Any, Any]]]] = {
    "weibull": {"scale": _scale},
    "lognormal": {"log_mean": _log_mean},
    "generalized_exponential": {"rate": _rate, "shape": _shape},
}
"""The parameters that a level can replace, the better first."""
