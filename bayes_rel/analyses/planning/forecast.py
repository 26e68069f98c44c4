"""The lower bound on β that further tests would give, by preposterior analysis.

In each simulated campaign one of today's draws is the truth. New results are drawn from it and
pooled with those in hand, and the bound is taken again.
"""

import functools
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from bayes_rel.ensemble import Ensemble, quantiles
from bayes_rel.errors import Diagnostic
from bayes_rel.inference.campaigns.testable import testables
from bayes_rel.problem.joint import JointDistribution, take_sets
from bayes_rel.propagation.campaigns.parameter_sets import (
    equally_likely_draws,
    with_draws,
    with_more_tests,
)
from bayes_rel.propagation.campaigns.simulation import CampaignSimulator, draws_per_campaign
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.fast_beta import BetaApproximator
from bayes_rel.random_streams import Stream

CAMPAIGNS = 512

_POINT_SETS = 8
_MAX_MISSING = 0.1  # draws without a β, as a share of those beyond the bound


@dataclass
class BoundForecaster:
    context: AnalysisContext
    approximators: Mapping[str, BetaApproximator]
    today: Mapping[str, float]  # each event's bound
    diagnostics: dict[str, Diagnostic] = field(default_factory=dict)  # the worst of each code
    evaluations: int = 0

    def simulate_bounds(
        self, tests: Mapping[str, float], events: Collection[str], count: int = CAMPAIGNS
    ) -> dict[str, np.ndarray]:
        """Each event's bound after each campaign. Every call has the same campaigns."""
        tests = {name: more for name, more in tests.items() if more}
        bounds = {name: np.full(count, self.today[name]) for name in events}
        approximators = self._affected_by(tests, events)
        if not approximators:
            return bounds
        context = self.context
        tail = 1 - context.settings.confidence
        true = np.resize(equally_likely_draws(context.joint), count)
        rng = Stream.FORECAST_CAMPAIGNS.generator(context.settings.seed)
        in_turn = np.tile(np.arange(_POINT_SETS), (count // _POINT_SETS, 1))
        point_sets = rng.permuted(in_turn, axis=1).ravel()
        simulated = CampaignSimulator(
            context,
            approximators,
            truth={name: take_sets(context.draws[name].marginal, true) for name in tests},
            tests=tests,
            added=True,
            draws=draws_per_campaign(tail, approximators),
            point_sets=point_sets,
            stream=Stream.FORECAST_CAMPAIGNS,
        ).run(functools.partial(_take_bounds, tail))
        self.evaluations += round(simulated.evaluations.sum())
        diagnostics = simulated.diagnostics()
        for name in approximators:
            bound, missing = simulated.events[name]
            if missing.mean() > _MAX_MISSING * tail or np.isnan(bound).any():
                message = (
                    f"The method found no β in {missing.mean():.1%} of the simulated draws, which "
                    'leaves the forecasts in doubt. Try method = "auto".'
                )
                diagnostics.append(Diagnostic("forecast_incomplete", message).about(name))
            # Campaigns with the same point set share an error that is no part of the spread.
            usable = simulated.fitted & np.isfinite(bound)
            sums = np.bincount(point_sets[usable], bound[usable], _POINT_SETS)
            counts = np.bincount(point_sets[usable], minlength=_POINT_SETS)
            shared = sums / np.maximum(counts, 1) - sums.sum() / max(counts.sum(), 1)
            bounds[name] = (bound - shared[point_sets] + self._offsets[name])[simulated.fitted]
        for diagnostic in diagnostics:
            if diagnostic.serious or diagnostic.code not in self.diagnostics:
                self.diagnostics[diagnostic.code] = diagnostic
        return bounds

    def nominal_bounds(self, tests: Mapping[str, int], events: Collection[str]) -> dict[str, float]:
        """Each event's bound, if the new results showed just what those in hand do."""
        context = self.context
        bounds = {name: self.today[name] for name in events}
        if affected := self._affected_by(tests, events):
            tested = testables(context.problem.variables)
            totals = {name: tested[name].n + more for name, more in tests.items()}
            draws = with_more_tests(
                context.problem.variables, context.draws, totals, context.settings
            )
            narrowed = {name: draws[name].marginal for name in tests}
            joint = with_draws(context.joint, equally_likely_draws(context.joint), narrowed)
            bounds |= {name: self._bound(name, joint) + self._offsets[name] for name in affected}
        return bounds

    def _affected_by(
        self, tests: Collection[str], events: Collection[str]
    ) -> dict[str, BetaApproximator]:
        asked = {name: self.approximators[name] for name in events}
        return {name: own for name, own in asked.items() if set(tests) & set(own.event.variables)}

    @functools.cached_property
    def _offsets(self) -> dict[str, float]:
        """From each approximator's bound today to that of the study's method."""
        joint = self.context.joint
        return {name: self.today[name] - self._bound(name, joint) for name in self.approximators}

    def _bound(self, name: str, joint: JointDistribution) -> float:
        beta = Ensemble.unstack(self.approximators[name](joint).beta)
        return beta.quantile(1 - self.context.settings.confidence)


def _take_bounds(
    tail: float, name: str, campaigns: np.ndarray, beta: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each campaign's bound, and the share of its draws that have no β."""
    return np.array([quantiles(own, [tail])[0] for own in beta]), np.isnan(beta).mean(axis=1)
