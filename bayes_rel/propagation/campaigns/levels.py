"""The level at which a bound must be taken, for it to hold as often as its confidence says.

It is a quantile of the true β's rank over simulated campaigns, as in bootstrap calibration.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np

from bayes_rel.errors import Diagnostic
from bayes_rel.problem.event import Event
from bayes_rel.propagation.campaigns.ranks import SIDES, Ranks, rank_truth
from bayes_rel.propagation.campaigns.simulation import choose_approximators, draws_per_campaign
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.outcome import CalibratedLevels
from bayes_rel.random_streams import Stream

_MISSES = 150  # campaigns in which the bound is expected to fail
_FEWEST_MISSES = 10
_MAX_CAMPAIGNS = 10_000
_DRAWS_BEYOND = 8  # the calibrated bound, in one campaign
_FEWEST_BEYOND = 2
_MAX_DRAWS = 8192
_MAX_DRAWS_IF_SAMPLED = 1024


@dataclass(frozen=True)
class Levels:
    """Of one event."""

    ranks: Ranks
    draws: int  # in each campaign
    method: str
    least_level: Callable[[float], float] | None = None  # of the lower side, by confidence

    def level(self, side: str, confidence: float) -> float:
        """The share of the draws that this side's bound must leave on its safe side."""
        tail = float(np.quantile(getattr(self.ranks, side), 1 - confidence, method="weibull"))
        level = 1 - min(max(tail, 0.5 / self.draws), 1 - 0.5 / self.draws)
        if self.least_level and side == "lower":
            return max(level, self.least_level(confidence))
        return level

    def coverage(self, level: float) -> tuple[float, float]:
        """How often the lower bound at a level holds, and the standard error of that."""
        held = self.ranks.held("lower", 1 - level)
        share = (int(held.sum()) + 0.5) / (len(held) + 1)
        return share, math.sqrt(share * (1 - share) / len(held))

    def describe(self, confidence: float) -> CalibratedLevels:
        count = len(self.ranks.lower)
        return CalibratedLevels(
            lower=self.level("lower", confidence),
            upper=self.level("upper", confidence),
            campaigns=count,
            draws=self.draws,
            method=self.method,
            coverage_error=math.sqrt(confidence * (1 - confidence) / count),
        )

    def diagnostics(self, confidence: float) -> list[Diagnostic]:
        tails = {side: 1 - self.level(side, confidence) for side in SIDES}
        diagnostics = self.ranks.diagnostics({"lower": tails["lower"]})
        if len(self.ranks.lower) * (1 - confidence) < _FEWEST_MISSES:
            message = (
                f"{len(self.ranks.lower):,} simulated campaigns are too few to calibrate a "
                f"{100 * confidence:g}% bound. Lower the confidence, or remove calibrated."
            )
            diagnostics.append(Diagnostic("too_few_campaigns", message))
        elif tails["lower"] * self.draws < _FEWEST_BEYOND:
            message = (
                "Even the worst draws miss the true β too often, so no level makes this bound "
                'hold. Use uncertainty = "posterior", or lower the confidence.'
            )
            diagnostics.append(Diagnostic("calibration_out_of_reach", message))
        elif tails["upper"] * self.draws < 1:
            message = (
                "The optimistic bound (upper on β, lower on Pf) cannot be fully calibrated, and "
                "may hold less often than it claims. The cautious one is not affected."
            )
            diagnostics.append(Diagnostic("rough_optimistic_level", message, serious=False))
        return diagnostics


def find_levels(
    context: AnalysisContext, events: Mapping[str, Event]
) -> tuple[dict[str, Levels], list[Diagnostic]]:
    """For events that a tested variable enters. The draws are raised until they reach the level."""
    confidence = context.settings.highest_confidence
    approximators = choose_approximators(context, events)
    count = min(math.ceil(round(_MISSES / (1 - confidence), 6)), _MAX_CAMPAIGNS)
    is_sampled = any(approximator.sampled for approximator in approximators.values())
    most = _MAX_DRAWS_IF_SAMPLED if is_sampled else _MAX_DRAWS
    draws = min(draws_per_campaign(1 - confidence, approximators), most)
    while True:
        ranking = rank_truth(context, approximators, count, draws, Stream.CALIBRATION_CAMPAIGNS)
        levels = {
            name: Levels(ranks, draws, approximators[name].settings.method.name)
            for name, ranks in ranking.ranks.items()
        }
        tail = min(1 - own.level("lower", confidence) for own in levels.values())
        if tail * draws >= _DRAWS_BEYOND or draws == most:
            return levels, ranking.diagnostics
        draws = min(2 ** math.ceil(math.log2(1.5 * _DRAWS_BEYOND / tail)), most)
