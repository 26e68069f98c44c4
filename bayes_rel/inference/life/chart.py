"""The coordinates and the default priors of competing causes, read by PyMC and by JAX.

Where it can be, one parameter of a cause is replaced by the cause's level: how likely it is to have
struck by a typical time. The data settle that directly, however heavy the censoring.
"""

import math
from collections.abc import Callable, Collection, Mapping
from typing import Any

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
    theta = {slot: numbers["fixed"][layout.index(slot)] for slot in layout.fixed}
    theta |= given or {}
    causes, log_jacobian = range(len(layout.families)), 0.0
    anchors = [[numbers[key][j] for key in ("centre", "spread", "level")] for j in causes]
    starts = [_start(xp, family, *a) for family, a in zip(layout.families, anchors, strict=True)]
    for j, family in enumerate(layout.families):
        slots = {slot.name: slot for slot in layout.slots_of(j)}
        open_ = [
            name
            for name in _BY_LEVEL.get(family, ())
            if name not in layout.shared and slots[name] not in (*theta, *plain)
        ]
        for name, slot in slots.items():
            if slot not in theta and name not in open_[:1]:
                among = [starts[k][name] for k in (causes if name in layout.shared else [j])]
                theta[slot] = sum(among) / len(among) + coordinate(slot)
        if open_:
            other = next(theta[slot] for name, slot in slots.items() if name != open_[0])
            centre, _, level = anchors[j]
            place = _BY_LEVEL[family][open_[0]]
            theta[slots[open_[0]]], slope = place(xp, other, centre, level, coordinate(slots[open_[0]]))
            log_jacobian = log_jacobian + slope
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


def _start(xp: Any, family: str, centre: Any, spread: Any, level: Any) -> dict[str, Any]:
    if family == "weibull":
        return {"shape": -xp.log(spread), "scale": centre - level * spread}
    if family == "lognormal":
        return {"log_mean": centre - _score(xp, level) * spread, "log_std": xp.log(spread)}
    if family == "exponential":
        return {"rate": level - centre}
    log_shape = xp.minimum(1 / spread - 1, 30.0)
    return {"shape": log_shape, "rate": _rate(xp, log_shape, centre, level, 0.0)[0]}


def _score(xp: Any, level: Any) -> Any:
    """Roughly the normal score at which log H is `level`."""
    return 1.4 - xp.exp(xp.log(1 - 2.5 * level) / 2)


def _scale(xp: Any, log_shape: Any, centre: Any, level: Any, q: Any) -> tuple[Any, Any]:
    return centre - (level + q) * xp.exp(-log_shape), -log_shape


def _log_mean(xp: Any, log_log_std: Any, centre: Any, level: Any, q: Any) -> tuple[Any, Any]:
    return centre - (_score(xp, level) + q) * xp.exp(log_log_std), log_log_std


def _rate(xp: Any, log_shape: Any, centre: Any, level: Any, q: Any) -> tuple[Any, Any]:
    unit = other_tail(xp, level) - q - log_shape
    log_x = other_tail(xp, unit)
    return log_x - centre, unit - bounded_exp(xp, unit) + xp.exp(log_x) - log_x


def _shape(xp: Any, log_rate: Any, centre: Any, level: Any, q: Any) -> tuple[Any, Any]:
    return other_tail(xp, level) - q - other_tail(xp, log_rate + centre), 0.0


_BY_LEVEL: dict[str, dict[str, Callable[..., tuple[Any, Any]]]] = {
    "weibull": {"scale": _scale},
    "lognormal": {"log_mean": _log_mean},
    "generalized_exponential": {"rate": _rate, "shape": _shape},
}
"""The parameters that a level can replace, the better first, and each as a function of it."""
