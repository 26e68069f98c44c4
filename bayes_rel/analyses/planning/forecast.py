"""The lower bound on β that further tests would give."""

import functools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from bayes_rel.errors import Diagnostic
from bayes_rel.inference.campaigns.testable import testables
from bayes_rel.propagation.bounds import quantiles
from bayes_rel.propagation.campaigns.more_tests import with_more_tests
from bayes_rel.propagation.campaigns.rows import picked, rearranged
from bayes_rel.propagation.campaigns.simulation import Simulation, draws_for
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.fast_beta import BetaApproximator

CAMPAIGNS = 512

_STREAM = 3
_PATTERNS = 8
_LOST = 0.1  # of the draws beyond the bound

Tests = Mapping[str, float]


@dataclass
class Forecaster:
    """In each campaign, one of today's draws is the truth from which the new results come."""

    context: AnalysisContext
    approximators: Mapping[str, BetaApproximator]
    today: Mapping[str, float]  # each event's bound
    diagnostics: dict[str, Diagnostic] = field(default_factory=dict)  # the worst of each kind
    evaluations: int = 0

    def bounds(
        self, tests: Tests, events: Collection[str], count: int = CAMPAIGNS
    ) -> dict[str, np.ndarray]:
        """Each event's bound after each campaign. Every call has the same campaigns."""
        tests = {name: more for name, more in tests.items() if more}
        found = {name: np.full(count, self.today[name]) for name in events}
        if not (approximators := self._changed(tests, events)):
            return found
        context, tail = self.context, 1 - self.context.settings.confidence
        rows = 1 + np.arange(count) % (context.joint.rows - 1)
        truth = {name: picked(context.draws[name].marginal, rows) for name in tests}
        rng = np.random.default_rng([_STREAM, context.settings.seed])
        patterns = rng.permuted(np.tile(np.arange(_PATTERNS), (count // _PATTERNS, 1)), axis=1)
        patterns, draws = patterns.ravel(), draws_for(tail, approximators)
        simulation = Simulation(
            context, approximators, truth, tests, True, draws, patterns, _STREAM
        )
        simulated = simulation.run(functools.partial(_bounds, tail))
        self.evaluations += round(simulated.evaluations.sum())
        self._note(simulated.diagnostics())
        for name in approximators:
            bound, lost = simulated.events[name]
            usable = simulated.fitted & np.isfinite(bound)
            if np.mean(lost) > _LOST * tail or np.isnan(bound).any():
                self._note([_not_found(name, float(np.mean(lost)))])
            # Campaigns with the same random numbers share an error that is no part of the spread.
            sums, counts = (
                np.bincount(patterns[usable], w, _PATTERNS) for w in (bound[usable], None)
            )
            shared = sums / np.maximum(counts, 1) - sums.sum() / max(counts.sum(), 1)
            found[name] = (bound - shared[patterns] + self._offsets[name])[simulated.fitted]
        return found

    def repeated(self, tests: Tests, events: Collection[str]) -> dict[str, float]:
        """Each event's bound, if the new results showed just what those in hand do."""
        context, variables = self.context, self.context.problem.variables
        found = {name: self.today[name] for name in events}
        if approximators := self._changed(tests, events):
            in_hand = testables(variables)
            totals = {name: in_hand[name].n + int(more) for name, more in tests.items()}
            draws = with_more_tests(
                variables, context.draws, totals, context.settings.draws, context.settings.seed
            )
            others = {name: draws[name].marginal for name in tests}
            joint = rearranged(context, np.arange(context.joint.rows), others)
            found |= {
                n: self._bound(g(joint).beta) + self._offsets[n] for n, g in approximators.items()
            }
        return found

    def _changed(self, tests: Tests, events: Collection[str]) -> dict[str, BetaApproximator]:
        approximators = {name: self.approximators[name] for name in events}
        return {name: g for name, g in approximators.items() if set(tests) & set(g.event.variables)}

    @functools.cached_property
    def _offsets(self) -> dict[str, float]:
        """From each gauge's bound today to that of the study's method."""
        return {
            name: self.today[name] - self._bound(approximator(self.context.joint).beta)
            for name, approximator in self.approximators.items()
        }

    def _bound(self, beta: np.ndarray) -> float:
        return quantiles(beta[1:], [1 - self.context.settings.confidence])[0]

    def _note(self, diagnostics: list[Diagnostic]) -> None:
        for diagnostic in diagnostics:
            if diagnostic.serious or diagnostic.code not in self.diagnostics:
                self.diagnostics[diagnostic.code] = diagnostic


def _bounds(
    tail: float, name: str, campaigns: np.ndarray, beta: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    return np.array([quantiles(own, [tail])[0] for own in beta]), np.isnan(beta).mean(axis=1)


def _not_found(name: str, share: float) -> Diagnostic:
    message = (
        f"The method found no β in {share:.1%} of the simulated draws, which leaves the forecasts "
        'in doubt. Try method = "auto".'
    )
    return Diagnostic("forecast_incomplete", message).about(name)
