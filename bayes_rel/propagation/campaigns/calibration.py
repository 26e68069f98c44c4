"""`calibrated = true`: taking each event's bounds at the levels that simulation found."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from bayes_rel.errors import Diagnostic
from bayes_rel.inference.campaigns.testable import known_from_tests
from bayes_rel.problem.compiled import SYSTEM
from bayes_rel.problem.event import Event
from bayes_rel.progress import working_on
from bayes_rel.propagation import bounds, statements
from bayes_rel.propagation.campaigns.levels import Levels, find_levels
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.solution import Solution
from bayes_rel.reliability.systems.details import fails

_NOTHING_TESTED = Diagnostic(
    "not_calibrated",
    "calibrated = true changes nothing here, since no variable that enters is known from tests "
    "that can be simulated.",
    serious=False,
)
_APPROXIMATE = Diagnostic(
    "calibration_approximate",
    "The calibration takes this variable's fitted shape as true, and few tests say little of a "
    "shape. The calibrated bound may hold somewhat less often than it claims; the uncalibrated "
    "one is safer.",
    serious=False,
)
_FIXED_SHAPES = ("normal", "lognormal", "weibull", "gumbel", "gumbel_min", "exponential", "uniform")
"""The families that differ by location and scale alone, in x or in its logarithm."""


@dataclass(frozen=True)
class Calibration:
    """Without `levels`, it changes nothing."""

    settings: Settings
    levels: Mapping[str, Levels] = field(default_factory=dict)
    diagnostics: tuple[Diagnostic, ...] = ()

    @classmethod
    def of(cls, context: AnalysisContext, events: Mapping[str, Event]) -> "Calibration":
        settings, tested = context.settings, set(known_from_tests(context.problem.variables))
        if not settings.calibrated:
            return cls(settings)
        entered = {name: e for name, e in events.items() if tested & set(e.variables)}
        if not entered:
            return cls(settings, diagnostics=(_NOTHING_TESTED,))
        with working_on("calibration"):
            levels, diagnostics = find_levels(context, entered)
        for name, own in levels.items():
            diagnostics += [
                diagnostic.about(name)
                for diagnostic in own.diagnostics(settings.highest_confidence)
            ]
        entering = tested & {name for event in entered.values() for name in event.variables}
        diagnostics += [
            _APPROXIMATE.about(name)
            for name, draws in context.draws.items()
            if name in entering
            and (draws.facts["family"] not in _FIXED_SHAPES or "weights" in draws.facts)
        ]
        highest = max(own.level("lower", settings.highest_confidence) for own in levels.values())
        if highest > settings.highest_confidence:
            diagnostics += [
                n.about("calibrated") for n in bounds.enough_draws(settings.draws, highest)
            ]
        return cls(settings, levels, tuple(diagnostics))

    def settings_for(self, name: str) -> Settings:
        """The settings with which the cautious side of an event's bounds is found."""
        if name not in self.levels:
            return self.settings
        level = functools.partial(self.levels[name].level, "lower")
        further = tuple(map(level, self.settings.confidences))
        return replace(
            self.settings, confidence=level(self.settings.confidence), confidences=further
        )

    def ordered(self, system: Event, solutions: Mapping[str, Solution]) -> "Calibration":
        """With the system's level raised, if its bound would beat that of a mode that fails it."""
        if SYSTEM not in self.levels:
            return self
        enough = [name for name in system.modes if fails(system, {name})]

        def bound(name: str, confidence: float) -> float:
            level = (
                self.levels[name].level("lower", confidence) if name in self.levels else confidence
            )
            return bounds.estimate(solutions[name].values.stacked, level)["lower"]

        def least(confidence: float) -> float:
            worst = min((bound(name, confidence) for name in enough), default=np.inf)
            beta = bounds.draws_of(solutions[SYSTEM].values.stacked)
            return min(float(np.mean(beta > worst)) + 0.5 / len(beta), 1 - 0.5 / len(beta))

        raised = replace(self.levels[SYSTEM], least=least)
        return replace(self, levels={**self.levels, SYSTEM: raised})

    def completed(
        self, name: str, outcome: dict[str, Any], beta: np.ndarray, psf: np.ndarray | None
    ) -> dict[str, Any]:
        """An outcome that was found at the cautious level, with its other side put right."""
        if name not in self.levels:
            return outcome
        own = self.levels[name]
        level = own.level("upper", self.settings.confidence)
        upper = bounds.estimate(beta, level)["upper"]
        changes = {
            "beta": outcome["beta"] | {"upper": upper},
            "pf": outcome["pf"] | {"lower": float(ndtr(-upper))},
            "calibration": own.describe(self.settings.confidence),
        }
        if psf is not None:
            changes["psf"] = outcome["psf"] | {"upper": bounds.estimate(psf, level)["upper"]}
        changes |= statements.at_confidences(beta, psf, self.settings, own.level)
        if (asked := outcome.get("requirement")) and np.isfinite(asked["confidence"]):
            changes["requirement"] = asked | own.confidence(asked["confidence"])
        return outcome | changes
