"""What the records say with no family assumed, and whether the fit agrees with them.

The check compares each cause's count of failures with its cumulative hazard over the units at risk.
Under a right model their gap is a martingale, so the scaled gap is about a Brownian motion.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_rel.data.lives import Lives
from bayes_rel.distributions.first_failure import FirstFailure
from bayes_rel.distributions.variable import Floats
from bayes_rel.ensemble import NOMINAL
from bayes_rel.errors import Diagnostic
from bayes_rel.inference.life.choices import Choices
from bayes_rel.inference.life.draws import LifeFit
from bayes_rel.runtime import compiled

_MAX_STEPS = 1000
# What a right family passes in 99 data sets of 100: the largest size of a Brownian bridge, and
# of a Brownian motion where the fit is not free to match the cause's count.
_MAX_BRIDGE, _MAX_MOTION = 1.63, 2.81


@dataclass(frozen=True)
class NonparametricCurves:
    longest: float  # of the records
    time: Floats
    reliability: Floats
    incidence: dict[str, Floats]
    masked: Floats


def nonparametric(lives: Lives) -> NonparametricCurves:
    """The Kaplan-Meier reliability and the Aalen-Johansen incidences, just after each failure.

    A failure within an interval counts at its end. Masked failures have an incidence of their own.
    """
    times = lives.times
    last_seen = np.where(np.isinf(times.upper), times.lower, times.upper)
    ends, which = np.unique(last_seen, return_inverse=True)
    at_risk = np.bincount(which, times.count)[::-1].cumsum()[::-1]
    kinds = [*lives.known.T, lives.masked]
    hazards = np.array([np.bincount(which, times.count * kind) for kind in kinds]) / at_risk
    reliability = np.cumprod(np.maximum(1 - hazards.sum(axis=0), 0))
    incidences = (hazards * np.r_[1, reliability[:-1]]).cumsum(axis=1)
    steps = np.flatnonzero(hazards.any(axis=0))
    steps = steps[np.linspace(0, len(steps) - 1, min(len(steps), _MAX_STEPS)).round().astype(int)]
    return NonparametricCurves(
        longest=float(ends[-1]),
        time=ends[steps],
        reliability=reliability[steps],
        incidence=dict(zip(lives.causes, incidences[:-1, steps], strict=True)),
        masked=incidences[-1, steps],
    )


def check_agreement(fit: LifeFit, choices: Choices) -> list[Diagnostic]:
    """Compare each cause's failures so far with what the fit expects of the units at risk."""
    if "interval" in fit.spec.groups or fit.facts["log_likelihood"] is None:
        return []
    numbers = fit.spec.numbers()
    rows = np.hstack([numbers["exact"], numbers["right"]])
    rows = rows[:, np.argsort(rows[0], kind="stable")]
    nominal = FirstFailure(choices.families, fit.theta[NOMINAL], 0.0)
    log_hazards, log_cumulatives = _log_hazards(nominal, rows[0])
    count, suspects = rows[2], rows[3:] > 0
    weights = np.exp(np.maximum(log_hazards - log_hazards.max(axis=0), -700)) * suspects
    observed = (count * weights / np.maximum(weights.sum(axis=0), 1e-308)).cumsum(axis=1)
    cumulative = np.exp(np.minimum(log_cumulatives, 300))
    expected = (count * cumulative).cumsum(axis=1) + cumulative * (count.sum() - count.cumsum())
    # Among tied times, the gap is taken halfway up the step: rounded times are not a misfit.
    last = np.flatnonzero(np.r_[np.diff(rows[0]) > 0, True])
    gaps = observed[:, last] - np.diff(observed[:, last], prepend=0) / 2 - expected[:, last]
    sizes: Floats = np.abs(gaps).max(axis=1) / np.sqrt(np.maximum(observed[:, -1], 1))
    limit = _MAX_MOTION if choices.shared or choices.layout.fixed else _MAX_BRIDGE
    return [
        Diagnostic(
            "poor_fit",
            f"The {family} family fits {cause} poorly: its failures come earlier or later than "
            "the fit expects, by more than chance allows. Try another family for it, or look "
            "for two causes under one name.",
            serious=False,
        )
        for cause, family, size in zip(choices.causes, choices.families, sizes, strict=True)
        if size > limit
    ]


@compiled
def _log_hazards(life: FirstFailure, y: Any) -> Any:
    return life.log_hazards(y)
