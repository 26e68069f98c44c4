"""What `calibrate` and `plan` found, in plain sentences."""

import math

from bayes_rel.results.document import Document


def coverage_conclusion(
    held: float, error: float, count: int, confidence: float, calibrated: bool
) -> str:
    sentence = (
        f"In {count:,} simulated campaigns such a bound held {100 * held:.1f}% "
        f"(± {100 * error:.1f}%) of the time"
    )
    if abs(held - confidence) <= 2 * max(error, math.sqrt(confidence * (1 - confidence) / count)):
        return f"{sentence}, which agrees with its claim."
    verdict = "more often than it claims" if held > confidence else "LESS often than it claims"
    remedy = "" if calibrated else " calibrated = true corrects its level."
    return f"{sentence}, {verdict}.{remedy}"


def plan_conclusion(plans: Document, advice: Document) -> str:
    if cheapest := advice.get("cheapest"):
        return _describe_campaign(cheapest)
    name = list(plans)[-1]  # This is the system, where there is one.
    forecasts = {
        variable: own["expected_beta_lower"]
        for variable, own in plans[name].items()
        if own["n"] and own["share"] > 0 and math.isfinite(own["expected_beta_lower"])
    }
    if not forecasts:
        return "No further test can be shown to raise this bound."
    best = max(forecasts, key=forecasts.__getitem__)
    spread = plans[name][best]["spread"]
    return (
        f"Test {best} next: {advice['tests']:,} more can be expected to move the bound on β from "
        f"{advice['today'][name]:.2f} to {forecasts[best]:.2f} (± {spread:.2f})."
    )


def _describe_campaign(campaign: Document) -> str:
    target = f"a bound on β of {campaign['beta']:.3g} for {campaign['limit_state']}"
    best = f"{100 * campaign['best_chance']:.0f}%"
    if campaign["reachable"]:
        tests = [
            f"{count:,} of {variable}" for variable, count in campaign["tests"].items() if count
        ]
        if not tests:
            return f"No further test is needed for {target}."
        return (
            f"The cheapest campaign found for {target} is further tests, {', '.join(tests)}: it "
            f"costs {campaign['cost']:,.10g}, and succeeds with a chance of "
            f"{100 * campaign['chance_reached']:.0f}%."
        )
    if campaign["best_chance"] < campaign["chance"]:
        return (
            f"No amount of testing is likely to give {target}: even endless tests would succeed "
            f"with a chance of {best}. Change the design, or the target."
        )
    return (
        f"No campaign of a sensible size is likely to give {target}, though endless tests would "
        f"succeed with a chance of {best}. Change the design, or the target."
    )
