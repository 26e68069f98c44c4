"""`plan`: where the doubt about β comes from, and what further tests would buy."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_rel.active_learning.strategy import with_surrogates
from bayes_rel.analyses.failure_probability import limit_states
from bayes_rel.analyses.findings import Findings
from bayes_rel.analyses.planning.cheapest import cheapest
from bayes_rel.analyses.planning.forecast import CAMPAIGNS, Forecaster, Tests
from bayes_rel.analyses.planning.options import PlanOptions
from bayes_rel.analyses.planning.shares import shares_of_doubt
from bayes_rel.analyses.run import assemble_result
from bayes_rel.errors import Diagnostic
from bayes_rel.inference.campaigns.testable import testables
from bayes_rel.problem.compiled import CompiledProblem
from bayes_rel.progress import working_on
from bayes_rel.propagation import bounds
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.fast_beta import choose_approximator
from bayes_rel.propagation.settings import Settings
from bayes_rel.results.advice import plan_conclusion
from bayes_rel.results.result import Result

_CURVE, _FEW = (0.25, 0.5, 2, 4), 64  # multiples of the tests asked for, and campaigns at each
_UNTESTED = dict.fromkeys(("n", "expected_beta_lower", "spread", "error", "beta_lower", "curve"))


def run(
    problem: CompiledProblem, settings: Settings, source: dict[str, Any], wishes: PlanOptions
) -> Result:
    context = with_surrogates(AnalysisContext.of(problem, replace(settings, calibrated=False)))
    events = context.problem.events()
    today = limit_states.findings(
        events, context.problem, context.draws, context.joint, context.settings
    )
    now = {name: o["beta"]["lower"] for name, o in limit_states.outcomes_of(today).items()}
    approximators = {
        name: choose_approximator(e, context.joint, context.settings) for name, e in events.items()
    }
    forecaster, in_hand = Forecaster(context, approximators, now), testables(problem.variables)

    shares = {
        name: shares_of_doubt(context, approximator) for name, approximator in approximators.items()
    }
    plans = {
        name: {variable: {"share": share, **_UNTESTED} for variable, share in own.items()}
        for name, own in shares.items()
    }
    for variable, tested in in_hand.items():
        with working_on(f"more tests of {variable}"):
            for name, found in _with_curves(forecaster, variable, wishes.tests).items():
                plans[name][variable] |= {"n": tested.n, **found}
    with working_on("more tests of all"):
        every = dict.fromkeys(in_hand, wishes.tests)
        together = _forecasts(forecaster, every, forecaster.bounds(every, events))
    advice: dict[str, Any] = {"tests": wishes.tests, "today": now, "together": together}
    if target := wishes.target:
        with working_on("the cheapest campaign"):
            advice["cheapest"] = cheapest(forecaster, target, shares[target.limit_state])
    campaigns = {
        "repetitions": CAMPAIGNS,
        "methods": {
            name: approximator.settings.method.name for name, approximator in approximators.items()
        },
        "evaluations": forecaster.evaluations,
    }
    diagnostics = list(forecaster.diagnostics.values())
    if settings.calibrated:
        message = "The bounds here are not calibrated, since the level changes with every test."
        diagnostics.append(Diagnostic("plan_not_calibrated", message, serious=False))
    body = {"plans": plans, "plan": advice, "campaigns": campaigns}
    parts = [today, Findings(body, plan_conclusion(plans, advice), True, diagnostics)]
    inputs = source | problem.describe() | {"plan": wishes.describe()}
    return assemble_result("plan", context, events, parts, inputs)


def _forecasts(
    forecaster: Forecaster, tests: Tests, after: Mapping[str, np.ndarray]
) -> dict[str, dict[str, Any]]:
    repeated, found = forecaster.repeated(tests, after), {}
    for name, each in after.items():
        estimate = bounds.estimate(
            np.r_[repeated[name], each], forecaster.context.settings.confidence
        )
        found[name] = {
            "expected_beta_lower": estimate["mean"],
            "spread": _spread(each),
            "error": _spread(each) / math.sqrt(len(each)),
            "beta_lower": estimate,
        }
    return found


def _with_curves(forecaster: Forecaster, variable: str, tests: int) -> dict[str, dict[str, Any]]:
    events = list(forecaster.approximators)
    after = forecaster.bounds({variable: tests}, events)
    found = _forecasts(forecaster, {variable: tests}, after)
    counts = sorted({0, *(math.ceil(factor * tests) for factor in _CURVE)} - {tests})
    few = {count: forecaster.bounds({variable: count}, events, _FEW) for count in counts}
    for name, own in found.items():
        # The few campaigns are the first of the many, which show how far those few are off.
        mean, spread, first = own["expected_beta_lower"], own["spread"], after[name][:_FEW]
        points = {tests: (mean, spread)}
        for count, each in few.items():
            with np.errstate(invalid="ignore"):
                ratio = _spread(each[name]) / _spread(first) if _spread(first) > 0 else 0
                points[count] = (each[name].mean() + ratio * (mean - first.mean()), ratio * spread)
        own["curve"] = [
            {"tests": count, "expected_beta_lower": expected, "spread": spread}
            for count, (expected, spread) in sorted(points.items())
        ]
    return found


def _spread(values: np.ndarray) -> float:
    with np.errstate(invalid="ignore"):
        return float(np.std(values - values[0]))
