"""`calibrated = true`: taking each event's bounds at the levels that simulated campaigns found."""

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from scipy.special import ndtr

from bayes_rel.distributions.catalog import FAMILIES
from bayes_rel.distributions.variable import Draws
from bayes_rel.errors import Diagnostic
from bayes_rel.inference.campaigns.testable import known_from_tests
from bayes_rel.problem.compiled import SYSTEM
from bayes_rel.problem.event import Event
from bayes_rel.progress import working_on
from bayes_rel.propagation.bounds import enough_draws
from bayes_rel.propagation.campaigns.levels import Levels, find_levels
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.outcome import Outcome
from bayes_rel.propagation.settings import Settings
from bayes_rel.propagation.statements import bounds_at_confidences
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


@dataclass(frozen=True)
class Calibration:
    """An event without `levels` keeps the user's own confidence."""

    settings: Settings
    levels: Mapping[str, Levels] = field(default_factory=dict)
    diagnostics: tuple[Diagnostic, ...] = ()

    @classmethod
    def of(cls, context: AnalysisContext, events: Mapping[str, Event]) -> "Calibration":
        settings = context.settings
        if not settings.calibrated:
            return cls(settings)
        tested = set(known_from_tests(context.problem.variables))
        events = {name: event for name, event in events.items() if tested & set(event.variables)}
        if not events:
            return cls(settings, diagnostics=(_NOTHING_TESTED,))
        with working_on("calibration"):
            levels, diagnostics = find_levels(context, events)
        confidence = settings.highest_confidence
        for name, own in levels.items():
            diagnostics += [each.about(name) for each in own.diagnostics(confidence)]
        entering = tested & {name for event in events.values() for name in event.variables}
        for name, draws in context.draws.items():
            if name in entering and not _has_fixed_shape(draws):
                diagnostics.append(_APPROXIMATE.about(name))
        level = max(own.level("lower", confidence) for own in levels.values())
        if level > confidence:
            diagnostics += [
                each.about("calibrated") for each in enough_draws(settings.draws, level)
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

    def with_coherent_system(
        self, system: Event, solutions: Mapping[str, Solution]
    ) -> "Calibration":
        """With the system's level raised, if its bound would beat that of a mode that fails it."""
        if SYSTEM not in self.levels:
            return self
        beta = solutions[SYSTEM].values
        half_a_draw = 0.5 / beta.effective_size

        def least_level(confidence: float) -> float:
            worst = math.inf
            for name in system.modes:
                if fails(system, {name}):
                    own = self.levels.get(name)
                    level = own.level("lower", confidence) if own else confidence
                    worst = min(worst, solutions[name].values.quantile(1 - level))
            return min(beta.share(beta.sample > worst) + half_a_draw, 1 - half_a_draw)

        raised = replace(self.levels[SYSTEM], least_level=least_level)
        return replace(self, levels={**self.levels, SYSTEM: raised})

    def outcome(self, name: str, solution: Solution, psf: Solution | None) -> Outcome:
        """An event's outcome, with each side of its bounds at that side's own level."""
        outcome = Outcome.of(solution, psf, self.settings_for(name))
        if name not in self.levels:
            return outcome
        levels = self.levels[name]
        calibrated = levels.describe(self.settings.confidence)
        upper = solution.values.quantile(calibrated.upper)
        of_psf, requirement = outcome.psf, outcome.requirement
        if psf and of_psf:
            of_psf = replace(of_psf, upper=psf.values.quantile(calibrated.upper))
        if requirement and math.isfinite(requirement.confidence):
            coverage, error = levels.coverage(requirement.confidence)
            requirement = replace(requirement, confidence=coverage, error=error)
        return replace(
            outcome,
            pf=replace(outcome.pf, lower=float(ndtr(-upper))),
            beta=replace(outcome.beta, upper=upper),
            psf=of_psf,
            confidences=bounds_at_confidences(
                solution.values, psf.values if psf else None, self.settings, levels.level
            ),
            requirement=requirement,
            calibration=calibrated,
        )


def _has_fixed_shape(draws: Draws) -> bool:
    """Whether it is of a location-scale family, and one that the data did not choose."""
    family = FAMILIES.get(draws.facts["family"])
    return family is not None and family.location_scale and "weights" not in draws.facts
