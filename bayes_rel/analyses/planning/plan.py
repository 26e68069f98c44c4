"""`plan`: which variables the uncertainty of β comes from, and what further tests would buy."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from bayes_rel.active_learning.strategy import with_surrogates
from bayes_rel.analyses.failure_probability import limit_states
from bayes_rel.analyses.part import ResultPart
from bayes_rel.analyses.planning.cheapest import CheapestCampaign, find_cheapest
from bayes_rel.analyses.planning.forecast import CAMPAIGNS, BoundForecaster
from bayes_rel.analyses.planning.options import PlanOptions
from bayes_rel.analyses.planning.shares import variance_shares
from bayes_rel.analyses.run import assemble_result
from bayes_rel.ensemble import Ensemble, Estimate
from bayes_rel.errors import Diagnostic
from bayes_rel.inference.campaigns.testable import testables
from bayes_rel.problem.compiled import CompiledProblem
from bayes_rel.progress import working_on
from bayes_rel.propagation.campaigns.simulation import CampaignEffort, choose_approximators
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.settings import Settings
from bayes_rel.results.result import Result
from bayes_rel.serialization import INLINE, OPTIONAL

_CURVE_FACTORS = (0.25, 0.5, 2, 4)  # multiples of the tests asked for
_CURVE_CAMPAIGNS = 64  # at each of those


@dataclass(frozen=True)
class Forecast:
    """Of the lower bound on β, over the simulated campaigns. NaN where none can be simulated."""

    expected_beta_lower: float = math.nan
    spread: float = math.nan
    error: float = math.nan
    beta_lower: Estimate | None = None  # its nominal value is for results like those in hand


@dataclass(frozen=True)
class CurvePoint:
    tests: int
    expected_beta_lower: float
    spread: float


@dataclass(frozen=True)
class VariablePlan:
    share: float  # of the variance of β
    n: int | None = None  # tests in hand
    forecast: Forecast = field(default=Forecast(), metadata=INLINE)
    curve: list[CurvePoint] | None = None


@dataclass(frozen=True)
class OverallPlan:
    tests: int
    today: dict[str, float]  # each event's bound
    together: dict[str, Forecast]  # after so many tests of every variable
    cheapest: CheapestCampaign | None = field(metadata=OPTIONAL)


def run(
    problem: CompiledProblem, settings: Settings, source: dict[str, Any], options: PlanOptions
) -> Result:
    context = with_surrogates(AnalysisContext.of(problem, replace(settings, calibrated=False)))
    events = context.problem.events()
    tested = testables(problem.variables)
    analysis = limit_states.analyze(context, events)
    today = {name: outcome.beta.lower for name, outcome in analysis.outcomes.items()}
    approximators = choose_approximators(context, events)
    forecaster = BoundForecaster(context, approximators, today)

    shares = {name: variance_shares(context, own) for name, own in approximators.items()}
    plans = {
        name: {variable: VariablePlan(share) for variable, share in own.items()}
        for name, own in shares.items()
    }
    for variable, testable in tested.items():
        with working_on(f"more tests of {variable}"):
            curves = _forecast_curves(forecaster, variable, options.tests)
        for name, (forecast, curve) in curves.items():
            share = shares[name][variable]
            plans[name][variable] = VariablePlan(share, testable.n, forecast, curve)
    with working_on("more tests of all"):
        every = dict.fromkeys(tested, options.tests)
        together = _summarize(forecaster, every, forecaster.simulate_bounds(every, events))
    cheapest = None
    if target := options.target:
        with working_on("the cheapest campaign"):
            cheapest = find_cheapest(forecaster, target, shares[target.limit_state])

    diagnostics = list(forecaster.diagnostics.values())
    if settings.calibrated:
        message = "The bounds here are not calibrated, since the level changes with every test."
        diagnostics.append(Diagnostic("plan_not_calibrated", message, serious=False))
    methods = {name: own.settings.method.name for name, own in approximators.items()}
    effort = CampaignEffort(CAMPAIGNS, methods, forecaster.evaluations)
    overall = OverallPlan(options.tests, today, together, cheapest)
    last = list(events)[-1]
    advice = cheapest.conclusion() if cheapest else _advise(plans[last], options.tests, today[last])
    body = {"plans": plans, "plan": overall, "campaigns": effort}
    parts = [analysis, ResultPart(body, advice, is_uncertain=True, diagnostics=diagnostics)]
    inputs = source | problem.describe() | {"plan": options}
    return assemble_result("plan", context, events, parts, inputs)


def _summarize(
    forecaster: BoundForecaster, tests: Mapping[str, int], after: Mapping[str, np.ndarray]
) -> dict[str, Forecast]:
    """`after` has each event's bound after each campaign of these `tests`."""
    nominal = forecaster.nominal_bounds(tests, after)
    forecasts = {}
    for name, bounds in after.items():
        estimate = Ensemble(nominal[name], bounds).estimate(forecaster.context.settings.confidence)
        spread = _spread(bounds)
        forecasts[name] = Forecast(estimate.mean, spread, spread / math.sqrt(len(bounds)), estimate)
    return forecasts


def _forecast_curves(
    forecaster: BoundForecaster, variable: str, tests: int
) -> dict[str, tuple[Forecast, list[CurvePoint]]]:
    """For each event, the forecast at so many tests of a variable, and at fewer and more."""
    events = list(forecaster.approximators)
    after = forecaster.simulate_bounds({variable: tests}, events)
    forecasts = _summarize(forecaster, {variable: tests}, after)
    counts = sorted({0, *(math.ceil(factor * tests) for factor in _CURVE_FACTORS)} - {tests})
    few = {n: forecaster.simulate_bounds({variable: n}, events, _CURVE_CAMPAIGNS) for n in counts}
    curves = {}
    for name, forecast in forecasts.items():
        # The few campaigns are the first of the many, which serve them as a control variate.
        first = after[name][:_CURVE_CAMPAIGNS]
        curve = [CurvePoint(tests, forecast.expected_beta_lower, forecast.spread)]
        for count, bounds in few.items():
            with np.errstate(invalid="ignore"):
                ratio = _spread(bounds[name]) / _spread(first) if _spread(first) > 0 else 0
                mean = bounds[name].mean() + ratio * (forecast.expected_beta_lower - first.mean())
            curve.append(CurvePoint(count, mean, ratio * forecast.spread))
        curves[name] = forecast, sorted(curve, key=lambda point: point.tests)
    return curves


def _spread(values: np.ndarray) -> float:
    """The standard deviation, which is exactly 0 for equal values."""
    with np.errstate(invalid="ignore"):
        return float(np.std(values - values[0]))


def _advise(plans: Mapping[str, VariablePlan], tests: int, today: float) -> str:
    forecasts = {
        variable: plan.forecast
        for variable, plan in plans.items()
        if plan.share > 0 and math.isfinite(plan.forecast.expected_beta_lower)
    }
    if not forecasts:
        return "No further test can be shown to raise this bound."
    best = max(forecasts, key=lambda variable: forecasts[variable].expected_beta_lower)
    return (
        f"Test {best} next: {tests:,} more can be expected to move the bound on β from {today:.2f} "
        f"to {forecasts[best].expected_beta_lower:.2f} (± {forecasts[best].spread:.2f})."
    )
