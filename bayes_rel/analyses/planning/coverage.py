"""`calibrate`: how often each bound on β holds, over simulated campaigns."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_rel.active_learning.strategy import with_surrogates
from bayes_rel.analyses.failure_probability import limit_states
from bayes_rel.analyses.findings import Findings
from bayes_rel.analyses.run import assemble_result
from bayes_rel.distributions.variable import Variable
from bayes_rel.errors import Diagnostic, at
from bayes_rel.problem.compiled import CompiledProblem
from bayes_rel.propagation.campaigns.levels import Levels
from bayes_rel.propagation.campaigns.ranks import SIDES, rank_truth
from bayes_rel.propagation.campaigns.simulation import draws_for
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.drawing import draw_all
from bayes_rel.propagation.fast_beta import choose_approximator
from bayes_rel.propagation.settings import Settings
from bayes_rel.results.advice import coverage_conclusion
from bayes_rel.results.result import Result

_STREAM = 2
_FEWEST_MISSES = 5  # to be expected, for the count to say much


def run(
    problem: CompiledProblem,
    settings: Settings,
    source: dict[str, Any],
    repetitions: int,
    truth: Mapping[str, Variable],
) -> Result:
    context = with_surrogates(AnalysisContext.of(problem, settings))
    settings, confidence = context.settings, settings.confidence
    events = context.problem.events()
    today = limit_states.findings(events, context.problem, context.draws, context.joint, settings)
    outcomes = limit_states.outcomes_of(today)
    tails = {
        name: {side: 1 - o.get("calibration", {}).get(side, confidence) for side in SIDES}
        for name, o in outcomes.items()
    }
    approximators = {
        name: choose_approximator(e, context.joint, settings) for name, e in events.items()
    }
    draws = min(settings.draws, draws_for(min(t["lower"] for t in tails.values()), approximators))
    with at("truth"):
        stated = {name: d.marginal for name, d in draw_all(truth, 1, 0).items()}
    ranking = rank_truth(context, approximators, repetitions, draws, _STREAM, stated)

    count, diagnostics = ranking.count, list(ranking.diagnostics)
    body: dict[str, Any] = {"coverage": {}, "coverage_error": {}, "calibrated_levels": {}}
    for name in events:
        ranks, levels = ranking.ranks[name], Levels(ranking.ranks[name], draws, "")
        held = {side: int(ranks.held(side, tail).sum()) for side, tail in tails[name].items()}
        body["coverage"][name] = {side: held[side] / count for side in SIDES}
        body["coverage_error"][name] = {side: _error(held[side], count) for side in SIDES}
        telling = count * (1 - confidence) >= _FEWEST_MISSES and np.ptp(ranks.lower) > 0.5
        body["calibrated_levels"][name] = {
            side: levels.level(side, confidence) if telling else None for side in SIDES
        }
        diagnostics += [diagnostic.about(name) for diagnostic in ranks.diagnostics(tails[name])]
    body["campaigns"] = {
        "repetitions": repetitions,
        "counted": count,
        "draws": draws,
        "methods": {
            name: approximator.settings.method.name for name, approximator in approximators.items()
        },
        "evaluations": ranking.evaluations,
    }
    if count * (1 - confidence) < _FEWEST_MISSES:
        message = (
            f"{count:,} campaigns say little of a {100 * confidence:g}% bound. "
            f"Set repetitions to {math.ceil(round(50 / (1 - confidence), 3))} or more."
        )
        diagnostics.append(Diagnostic("few_campaigns", message, serious=False))
    last = list(events)[-1]
    held, error = (body[key][last]["lower"] for key in ("coverage", "coverage_error"))
    sentence = coverage_conclusion(held, error, count, confidence, settings.calibrated)
    asked = {"repetitions": repetitions, "truth": {k: v.describe() for k, v in truth.items()}}
    parts = [today, Findings(body, sentence, True, diagnostics)]
    return assemble_result("calibrate", context, events, parts, source | problem.describe() | asked)


def _error(held: int, count: int) -> float:
    """Agresti and Coull's standard error, which is not 0 where every bound held."""
    share = (held + 2) / (count + 4)
    return math.sqrt(share * (1 - share) / (count + 4))
