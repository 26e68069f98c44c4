"""What `calibrate` and `plan` found, in plain sentences."""

import math
from collections.abc import Mapping
from typing import Any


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
    return f"{sentence}, {verdict}." + " calibrated = true corrects its level." * (not calibrated)


def plan_conclusion(plans: Mapping[str, Mapping[str, Any]], advice: Mapping[str, Any]) -> str:
    if cheapest := advice.get("cheapest"):
        return _campaign(cheapest)
    name = list(plans)[-1]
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


def _campaign(found: Mapping[str, Any]) -> str:
    target = f"a bound on β of {found['beta']:.3g} for {found['limit_state']}"
    best = f"{100 * found['best_chance']:.0f}%"
    if found["reachable"]:
        tests = [f"{count:,} of {variable}" for variable, count in found["tests"].items() if count]
        if not tests:
            return f"No further test is needed for {target}."
        return (
            f"The cheapest campaign found for {target} is further tests, {', '.join(tests)}: it "
            f"costs {found['cost']:,.10g}, and succeeds with a chance of "
            f"{100 * found['chance_reached']:.0f}%."
        )
    if found["best_chance"] < found["chance"]:
        return (
            f"No amount of testing is likely to give {target}: even endless tests would succeed "
            f"with a chance of {best}. Change the design, or the target."
        )
    return (
        f"No campaign of a sensible size is likely to give {target}, though endless tests would "
        f"succeed with a chance of {best}. Change the design, or the target."
    )
