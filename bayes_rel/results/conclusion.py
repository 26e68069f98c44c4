"""A result in one plain sentence."""

import math

from bayes_rel.results.document import Document

NOT_TRUSTED_PREFIX = "NOT TRUSTED (see the warnings). "


def probability_text(pf: float, digits: int = 2) -> str:
    if pf < 1e-300:
        return "1e-300"
    if pf >= 0.1:
        return f"{pf:.{digits}f}" if pf < 0.99 else f"{pf:.6g}"
    mantissa, exponent = f"{pf:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}"


def ceiling_text(pf: float) -> str:
    """Rounded up, so that "below" it stays true."""
    if not 1e-300 < pf < 0.99:
        return probability_text(pf)
    step = 10.0 ** (math.floor(math.log10(pf)) - 1)
    return probability_text(math.ceil(pf / step - 1e-9) * step)


def share_text(share: float) -> str:
    """A confidence, rounded down. No number of draws makes one certain."""
    if not 0.001 <= share <= 0.999:
        return "over 99.9%" if share > 0.5 else "under 0.1%"
    return f"{math.floor(1000 * share + 1e-9) / 10:.1f}%"


def conclusion(outcome: Document, confidence: float, uncertain: bool, trusted: bool) -> str:
    pf = outcome["pf"]

    def figure(key: str) -> str:
        if math.isnan(pf[key]):
            return "not found"
        is_ceiling = key in outcome.get("unresolved", ()) or pf[key] < 1e-300
        return f"below {ceiling_text(pf[key])}" if is_ceiling else probability_text(pf[key])

    if math.isnan(pf["upper"]):
        sentence = "The failure probability could not be found."
    elif uncertain:
        sentence = (
            f"With {100 * confidence:g}% confidence the failure probability is below "
            f"{ceiling_text(pf['upper'])} (best estimate {figure('nominal')})."
        )
    else:
        sentence = (
            f"The failure probability is {figure('nominal')}, taking every parameter as exact."
        )
    if (asked := outcome.get("requirement")) and not math.isnan(pf["upper"]):
        sentence += f" The requirement of {asked['pf']:g} is {'met' if asked['met'] else 'not met'}"
        if uncertain:
            sentence += f": the confidence in it is {share_text(asked['confidence'])}"
        sentence += "."
    return flagged(sentence, trusted)


def fit_conclusion(fit: Document, trusted: bool) -> str:
    sentence = f"The {fit['family']} family was fitted to {fit['n']} results."
    a, b = fit["basis"]["a"], fit["basis"]["b"]
    if b is not None:
        # Enough digits to tell the two apart, where the scatter is small beside the values.
        digits = next((d for d in range(5, 15) if f"{a:.{d - 2}g}" != f"{b:.{d - 2}g}"), 15)
        sentence = (
            f"With 95% confidence, 90% of values lie above {b:.{digits}g} (B-basis) "
            f"and 99% above {a:.{digits}g} (A-basis)."
        )
    return flagged(sentence, trusted)


def life_conclusion(life: Document, confidence: float, trusted: bool) -> str:
    mission = max(life["mission_pf"], key=lambda point: point["time"])
    pf = mission["value"]
    chance = f"the chance that {describe_unit(life['age'])} fails within {mission['time']:.10g}"
    if math.isnan(pf["nominal"] + pf["upper"]):
        sentence = f"{chance.capitalize()} could not be found."
    elif life["uncertainty"] == "none":
        sentence = (
            f"Taking every parameter as exact, {chance} is {probability_text(pf['nominal'])}."
        )
    else:
        sentence = (
            f"With {100 * confidence:g}% confidence {chance} is below "
            f"{ceiling_text(pf['upper'])} (best estimate {probability_text(pf['nominal'])})."
        )
    return flagged(sentence, trusted)


def describe_unit(age: float) -> str:
    return f"a unit aged {age:.10g}" if age else "a new unit"


def flagged(sentence: str, trusted: bool) -> str:
    return sentence if trusted else NOT_TRUSTED_PREFIX + sentence
