"""The level at which a bound must be taken, for it to hold as often as it claims."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayes_rel.errors import Diagnostic
from bayes_rel.problem.event import Event
from bayes_rel.propagation.campaigns.ranks import SIDES, Ranks, rank_truth
from bayes_rel.propagation.campaigns.simulation import draws_for
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.fast_beta import choose_approximator

_STREAM = 1
_MISSES, _MOST_CAMPAIGNS = 150, 10_000  # campaigns in which the bound fails, and all of them
_FEWEST_MISSES = 10
_BEYOND, _FEWEST_BEYOND = 8, 2  # draws of one campaign beyond the corrected bound
_MOST_DRAWS, _MOST_SAMPLED_DRAWS = 8192, 1024


@dataclass(frozen=True)
class Levels:
    """Of one event."""

    ranks: Ranks
    draws: int
    method: str
    least: Callable[[float], float] | None = None  # of the lower side, for each confidence

    def level(self, side: str, confidence: float) -> float:
        """The share of the draws that this side's bound must leave on its safe side."""
        tail = float(np.quantile(getattr(self.ranks, side), 1 - confidence, method="weibull"))
        level = 1 - min(max(tail, 0.5 / self.draws), 1 - 0.5 / self.draws)
        return max(level, self.least(confidence)) if self.least and side == "lower" else level

    def confidence(self, level: float) -> dict[str, float]:
        """How often the lower bound at a level holds, as far as the campaigns can show it."""
        held = self.ranks.held("lower", 1 - level)
        share = (int(held.sum()) + 0.5) / (len(held) + 1)
        return {"confidence": share, "error": math.sqrt(share * (1 - share) / len(held))}

    def describe(self, confidence: float) -> dict[str, Any]:
        count = len(self.ranks.lost)
        return {side: self.level(side, confidence) for side in SIDES} | {
            "campaigns": count,
            "draws": self.draws,
            "method": self.method,
            "coverage_error": math.sqrt(confidence * (1 - confidence) / count),
        }

    def diagnostics(self, confidence: float) -> list[Diagnostic]:
        tails = {side: 1 - self.level(side, confidence) for side in SIDES}
        diagnostics = self.ranks.diagnostics({"lower": tails["lower"]})
        if len(self.ranks.lost) * (1 - confidence) < _FEWEST_MISSES:
            message = (
                f"{len(self.ranks.lost):,} simulated campaigns are too few to calibrate a "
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
    """For events that a tested variable enters."""
    settings = context.settings
    approximators = {
        name: choose_approximator(event, context.joint, settings) for name, event in events.items()
    }
    tail = 1 - settings.highest_confidence
    count = min(math.ceil(round(_MISSES / tail, 6)), _MOST_CAMPAIGNS)
    most = _MOST_SAMPLED_DRAWS if any(g.sampled for g in approximators.values()) else _MOST_DRAWS
    draws = min(draws_for(tail, approximators), most)
    while True:
        ranking = rank_truth(context, approximators, count, draws, _STREAM)
        levels = {
            name: Levels(ranks, draws, approximators[name].settings.method.name)
            for name, ranks in ranking.ranks.items()
        }
        least = min(1 - own.level("lower", settings.highest_confidence) for own in levels.values())
        if least * draws >= _BEYOND or draws == most:
            return levels, ranking.diagnostics
        draws = min(2 ** math.ceil(math.log2(1.5 * _BEYOND / least)), most)
