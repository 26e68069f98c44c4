"""What the draws say beside one bound: point estimates, further bounds, and a requirement."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_rel.ensemble import Ensemble, Estimate
from bayes_rel.errors import Diagnostic
from bayes_rel.propagation.bounds import share_error
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.solution import Solution
from bayes_rel.serialization import OPTIONAL

_FEWEST_FAILURES = 25  # among the samples, for a Pf to be told from the required one


@dataclass(frozen=True)
class PointEstimate:
    pf: float
    beta: float


@dataclass(frozen=True)
class Interval:
    """A figure for each of the two one-sided bounds."""

    lower: float
    upper: float


@dataclass(frozen=True)
class BoundsAtConfidence:
    confidence: float
    pf: Interval
    beta: Interval
    psf: Interval | None = field(metadata=OPTIONAL)


@dataclass(frozen=True)
class RequirementCheck:
    pf: float  # the one required
    confidence: float  # that Pf is below it
    error: float  # the standard error of that confidence
    met: bool


def point_estimates(pf: Estimate, beta: Estimate) -> dict[str, PointEstimate]:
    """The four of the PRODAF methods manual, section 3.2."""
    return {
        "predictive": PointEstimate(pf.mean, float(-ndtri(pf.mean))),
        "mean": PointEstimate(pf.mean, beta.mean),
        "median": PointEstimate(pf.median, beta.median),
        "most_likely": PointEstimate(pf.nominal, beta.nominal),
    }


def bounds_at_confidences(
    beta: Ensemble,
    psf: Ensemble | None,
    settings: Settings,
    level: Callable[[str, float], float] = lambda side, confidence: confidence,
) -> list[BoundsAtConfidence] | None:
    """`level` gives the share of the draws at which one side's bound has a confidence."""

    def interval(values: Ensemble, confidence: float) -> Interval:
        lower = values.quantile(1 - level("lower", confidence))
        return Interval(lower, values.quantile(level("upper", confidence)))

    entries = []
    for confidence in settings.confidences:
        of_beta = interval(beta, confidence)
        of_pf = Interval(float(ndtr(-of_beta.upper)), float(ndtr(-of_beta.lower)))
        of_psf = interval(psf, confidence) if psf else None
        entries.append(BoundsAtConfidence(confidence, of_pf, of_beta, of_psf))
    return entries or None


def check_requirement(solution: Solution, pf_upper: float, required: float) -> RequirementCheck:
    """A draw without a Pf does not meet the requirement."""
    pf = solution.pf
    meets = pf.sample <= required
    is_unknown = np.isnan(pf.nominal) and np.isnan(pf.draws).all()
    confidence = math.nan if is_unknown else pf.share(meets)
    if pf.is_uncertain:
        # No number of draws makes it certain.
        half_a_draw = 0.5 / pf.effective_size
        confidence = float(np.clip(confidence, half_a_draw, 1 - half_a_draw))
    error = share_error(pf, meets) if solution.has_draws else math.nan
    return RequirementCheck(required, confidence, error, met=bool(pf_upper <= required))


def requirement_diagnostics(solution: Solution, settings: Settings) -> list[Diagnostic]:
    samples, required = solution.samples, settings.required_pf
    if not (samples and required) or samples * required >= _FEWEST_FAILURES:
        return []
    if np.nanmin(solution.pf.sample) * samples >= _FEWEST_FAILURES:
        return []  # Every draw is well above the required Pf.
    message = (
        f"{samples:,} samples cannot tell whether Pf is below required_pf = {required:g}, so that "
        f'confidence may be far off. Set samples to {100 / required:.0e}, or use method = "auto".'
    )
    return [Diagnostic("too_few_samples", message)]
