"""Lives arranged for a likelihood: in unit-free log time, with equal rows merged."""

from typing import Any, cast

import numpy as np
from scipy.special import logsumexp

from bayes_rel.data.lives import Lives
from bayes_rel.distributions.catalog import CAUSES
from bayes_rel.distributions.namespace import NUMPY
from bayes_rel.distributions.variable import Floats
from bayes_rel.errors import InputError
from bayes_rel.inference.life.choices import Choices
from bayes_rel.inference.models.competing_causes.layout import Layout, Slot, to_theta
from bayes_rel.inference.models.competing_causes.model import CompetingCauses, LifeFitSpec
from bayes_rel.inference.models.fit_spec import FitSpec, Prior

FROM_ZERO = -1e6  # stands for log 0, where a left-censored row starts

# Rounding makes the numbers, and so the draws, the very same in any unit of time.
_DIGITS = 11
_MIN_NODES = 24  # of the integral over an interval


def specify_life_fit(lives: Lives, choices: Choices) -> LifeFitSpec:
    times, layout = lives.times, choices.layout
    failed = np.isfinite(times.upper)
    log_unit = float(np.average(np.log(times.upper[failed]), weights=times.count[failed]))
    rows, kinds = log_rows(lives, log_unit)
    groups = {}
    for kind, among in kinds.items():
        if among.any():
            without_counts = np.delete(rows[:, among], 2, 0)
            distinct, which = np.unique(without_counts, axis=1, return_inverse=True)
            groups[kind] = np.insert(distinct, 2, np.bincount(which.ravel(), rows[2, among]), 0)
        elif kind != "interval":
            # A row that counts 0 lets data with and without survivors share compiled code.
            groups[kind] = np.r_[0.0, 0.0, 0.0, np.ones(len(lives.causes))][:, None]
    anchors: dict[str, Any] = _find_anchors(np.hstack(list(groups.values())), layout)
    for slot in layout.fixed:
        value = cast(float, choices.stated[slot])
        anchors["start"][layout.index(slot)] = to_theta(NUMPY, slot.name, value, log_unit)
    priors = {slot: _read_prior(choices, slot) for slot in choices.priors}
    anchors["log_unit"] = log_unit
    if "interval" in groups:
        anchors["rule"] = legendre_rule(_MIN_NODES)
    return FitSpec(CompetingCauses(layout), groups, anchors, priors)


def legendre_rule(nodes: int) -> Floats:
    """Gauss and Legendre's points and weights on (0, 1), of shape (2, nodes)."""
    points, weights = np.polynomial.legendre.leggauss(nodes)
    return np.array([(points + 1) / 2, weights / 2])


def log_rows(lives: Lives, log_unit: float) -> tuple[Floats, dict[str, np.ndarray]]:
    """Every row as its two ends in log time, its count and its suspects; and its kind."""
    times = lives.times
    right = np.isinf(times.upper)
    with np.errstate(divide="ignore"):
        ends = np.log([times.lower, np.where(right, times.lower, times.upper)]) - log_unit
    # Adding 0 turns -0 into 0, so that equal data have equal bytes.
    lower, upper = np.maximum(ends, FROM_ZERO).round(_DIGITS) + 0.0
    kinds = {"exact": ~right & (lower == upper), "right": right, "interval": lower < upper}
    return np.vstack([lower, upper, times.count, lives.suspects.T]), kinds


def _find_anchors(rows: Floats, layout: Layout) -> dict[str, Floats]:
    """For each cause: a typical log time of failure, and a first guess of its level and thetas."""
    rows = rows[:, rows[2] > 0]
    lower, upper, count = rows[:3]
    suspects = rows[3:]
    y = np.logaddexp(lower, upper) - np.log(2)
    possible = suspects.sum(axis=0)
    overall = np.average((y - np.average(y, weights=count)) ** 2, weights=count) ** 0.5
    found = []
    for own, family in zip(suspects, layout.families, strict=True):
        # Failures known to be of this cause place it best, then those it may have caused.
        weights = (count * own * (possible == 1), count * own, count * (possible > 0))
        centre = np.average(y, weights=next(w for w in weights if w.any()))
        spread = max(overall, np.abs(y - centre).max() / 6) or 1.0
        failures = max((count * own / np.maximum(possible, 1)).sum(), 0.5)
        level = np.log(failures) - logsumexp((y - centre) / spread, b=count)
        found.append((centre, *CAUSES[family].guess(centre, spread, min(level, 0.0))))
    centres, levels, start = map(np.array, zip(*found, strict=True))
    for name in layout.shared:
        places = [layout.index(Slot(j, name)) for j in range(len(start))]
        start[places[0]] = np.mean([start[place] for place in places])
    return {"centre": centres, "level": levels, "start": start}


def _read_prior(choices: Choices, slot: Slot) -> Prior:
    prior = choices.priors[slot].as_prior()
    if not slot.is_positive or prior.lower >= 0:
        return prior
    if prior.points[0] <= 0:
        raise InputError(
            f"{choices.title(slot)} is above 0, but its prior gives much weight to values that "
            "are not. Use a family such as gamma or lognormal for it."
        )
    return prior._replace(lower=0.0)
