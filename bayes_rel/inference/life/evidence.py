"""Lives arranged for a likelihood: in unit-free log time, with equal rows merged."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, cast

import numpy as np
from scipy.special import logsumexp

from bayes_rel.data.lives import Lives
from bayes_rel.distributions.variable import Floats
from bayes_rel.errors import InputError
from bayes_rel.inference.fit_spec import Prior
from bayes_rel.inference.life.chart import first_guess
from bayes_rel.inference.life.choices import Choices
from bayes_rel.inference.life.layout import Layout, Slot, to_theta
from bayes_rel.inference.prior import prior_from
from bayes_rel.inference.sample import Groups, padded

FROM_ZERO = -1e6  # stands for log 0, where a left-censored row starts

# Rounding makes the numbers, and so the draws, the very same in any unit of time.
_DIGITS = 11
_FEWEST_NODES = 24
_FEW_ROWS = 8


@dataclass(frozen=True)
class LifeFitSpec:
    layout: Layout
    groups: Groups  # "exact", "right" and perhaps "interval"; the suspects follow the counts
    log_unit: float
    anchors: Mapping[str, Floats]
    priors: Mapping[Slot, Prior]
    nodes: int = _FEWEST_NODES  # of the integral over an interval

    def numbers(self, least: int = 32) -> dict[str, Any]:
        """What compiled code takes as arguments. With a `least` of 0, no rows are padded."""
        groups = dict(self.groups)
        for kind, group in self.groups.items() if least else ():
            # An idle interval costs as much as many idle points.
            few = kind == "interval" or not group[2].any()
            groups |= padded({kind: group}, _FEW_ROWS if few else least)
        numbers: dict[str, Any] = {**groups, **self.anchors, "log_unit": self.log_unit}
        if "interval" in groups:
            points, weights = np.polynomial.legendre.leggauss(self.nodes)
            numbers["rule"] = [(points + 1) / 2, weights / 2]
        return {name: np.asarray(value, float) for name, value in sorted(numbers.items())}

    def digest(self) -> str:
        values = b"".join(value.tobytes() for value in self.numbers().values())
        described = repr((self.layout, sorted(self.priors.items())))
        return hashlib.sha256(described.encode() + values).hexdigest()


def life_evidence(lives: Lives, choices: Choices) -> LifeFitSpec:
    times, layout = lives.times, choices.layout
    failed = np.isfinite(times.upper)
    log_unit = float(np.average(np.log(times.upper[failed]), weights=times.count[failed]))
    rows, kinds = log_rows(lives, log_unit)
    groups = {}
    for kind, among in kinds.items():
        if among.any():
            distinct, which = np.unique(
                np.delete(rows[:, among], 2, 0), axis=1, return_inverse=True
            )
            groups[kind] = np.insert(distinct, 2, np.bincount(which.ravel(), rows[2, among]), 0)
        elif kind != "interval":
            # A row that counts 0 lets data with and without survivors share compiled code.
            groups[kind] = np.r_[0.0, 0.0, 0.0, np.ones(len(lives.causes))][:, None]
    anchors = _anchors(np.hstack(list(groups.values())), layout)
    for slot in layout.fixed:
        value = cast(float, choices.stated[slot])
        anchors["start"][layout.index(slot)] = to_theta(np, slot.name, value, log_unit)
    priors = {slot: _prior(choices, slot) for slot in choices.priors}
    return LifeFitSpec(layout, groups, log_unit, anchors, priors)


def log_rows(lives: Lives, log_unit: float) -> tuple[Floats, dict[str, np.ndarray]]:
    """Every row as its two ends in log time, its count and its suspects; and its kind."""
    times = lives.times
    right = np.isinf(times.upper)
    with np.errstate(divide="ignore"):
        ends = np.log([times.lower, np.where(right, times.lower, times.upper)]) - log_unit
    lower, upper = np.maximum(ends, FROM_ZERO).round(_DIGITS) + 0.0
    kinds = {"exact": ~right & (lower == upper), "right": right, "interval": lower < upper}
    return np.vstack([lower, upper, times.count, lives.suspects.T]), kinds


def _anchors(rows: Floats, layout: Layout) -> dict[str, Floats]:
    """For each cause: a typical log time of failure, and a first guess of its level and thetas."""
    rows = rows[:, rows[2] > 0]
    (lower, upper, count), suspects = rows[:3], rows[3:]
    y, possible = np.logaddexp(lower, upper) - np.log(2), suspects.sum(axis=0)
    overall = np.average((y - np.average(y, weights=count)) ** 2, weights=count) ** 0.5
    found = []
    for own, family in zip(suspects, layout.families, strict=True):
        choices = (count * own * (possible == 1), count * own, count * (possible > 0))
        centre = np.average(y, weights=next(w for w in choices if w.any()))
        spread = max(overall, np.abs(y - centre).max() / 6) or 1.0
        failures = max((count * own / np.maximum(possible, 1)).sum(), 0.5)
        level = np.log(failures) - logsumexp((y - centre) / spread, b=count)
        found.append((centre, *first_guess(family, centre, spread, min(level, 0.0))))
    centres, levels, start = map(np.array, zip(*found, strict=True))
    for name in layout.shared:
        places = [layout.index(Slot(j, name)) for j in range(len(start))]
        start[places[0]] = np.mean([start[place] for place in places])
    return {"centre": centres, "level": levels, "start": start}


def _prior(choices: Choices, slot: Slot) -> Prior:
    prior = prior_from(choices.priors[slot])
    if slot.name == "log_mean" or prior.lower >= 0:
        return prior
    if prior.points[0] <= 0:
        raise InputError(
            f"{choices.title(slot)} is above 0, but its prior gives much weight to values that "
            "are not. Use a family such as gamma or lognormal for it."
        )
    return prior._replace(lower=0.0)
