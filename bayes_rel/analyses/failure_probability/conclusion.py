"""An outcome in one plain sentence."""

import math

from bayes_rel.propagation.outcome import Outcome
from bayes_rel.results.conclusion import ceiling_text, probability_text, share_text


def state_outcome(
    outcome: Outcome, confidence: float, is_uncertain: bool, subject: str = "failure probability"
) -> str:
    pf, requirement = outcome.pf, outcome.requirement
    if math.isnan(pf.upper):
        return f"The {subject} could not be found."
    if math.isnan(pf.nominal):
        best = "not found"
    elif "nominal" in (outcome.unresolved or ()) or pf.nominal < 1e-300:
        best = f"below {ceiling_text(pf.nominal)}"
    else:
        best = probability_text(pf.nominal)
    if is_uncertain:
        sentence = (
            f"With {100 * confidence:g}% confidence the {subject} is below "
            f"{ceiling_text(pf.upper)} (best estimate {best})."
        )
    else:
        sentence = f"The {subject} is {best}, taking every parameter as exact."
    if not requirement:
        return sentence
    verdict = "met" if requirement.met else "not met"
    if is_uncertain:
        verdict += f": the confidence in it is {share_text(requirement.confidence)}"
    return f"{sentence} The requirement of {requirement.pf:g} is {verdict}."
