"""What the draws say beside one bound: point estimates, further bounds, and a requirement."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_rel.errors import Diagnostic
from bayes_rel.propagation import bounds
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.solution import Solution

_FEWEST_FAILURES = 25


def point_estimates(pf: Mapping[str, float], beta: Mapping[str, float]) -> dict[str, Any]:
    """The four of the PRODAF methods manual, section 3.2."""
    return {
        "predictive": {"pf": pf["mean"], "beta": float(-ndtri(pf["mean"]))},
        "mean": {"pf": pf["mean"], "beta": beta["mean"]},
        "median": {"pf": pf["median"], "beta": beta["median"]},
        "most_likely": {"pf": pf["nominal"], "beta": beta["nominal"]},
    }


def at_confidences(
    beta: np.ndarray,
    psf: np.ndarray | None,
    settings: Settings,
    level: Callable[[str, float], float] = lambda side, confidence: confidence,
) -> dict[str, Any]:
    """`level` gives the share of the draws at which one side's bound has a confidence."""

    def sides(rows: np.ndarray, confidence: float) -> dict[str, float]:
        shares = [1 - level("lower", confidence), level("upper", confidence)]
        lower, upper = bounds.quantiles(bounds.draws_of(rows), shares)
        return {"lower": lower, "upper": upper}

    def entry(confidence: float) -> dict[str, Any]:
        own = sides(beta, confidence)
        pf = {"lower": float(ndtr(-own["upper"])), "upper": float(ndtr(-own["lower"]))}
        factor = {} if psf is None else {"psf": sides(psf, confidence)}
        return {"confidence": confidence, "pf": pf, "beta": own, **factor}

    return {"confidences": list(map(entry, settings.confidences))} if settings.confidences else {}


def requirement(solution: Solution, bound: float, settings: Settings) -> dict[str, Any]:
    """The confidence that Pf is below `required_pf`. A draw without a Pf does not meet it."""
    if not (required := settings.required_pf):
        return {}
    met = bounds.draws_of(solution.pf.stacked) <= required
    share = math.nan if np.isnan(solution.values.stacked).all() else float(met.mean())
    if len(solution.values.stacked) > 1:
        share = float(np.clip(share, 0.5 / len(met), 1 - 0.5 / len(met)))  # draws prove no more
    error = bounds.share_error(met) if solution.has_draws else math.nan
    found = {"pf": required, "confidence": share, "error": error, "met": bool(bound <= required)}
    return {"requirement": found}


def requirement_diagnostics(solution: Solution, settings: Settings) -> list[Diagnostic]:
    samples, required = solution.samples, settings.required_pf
    if not (samples and required) or samples * required >= _FEWEST_FAILURES:
        return []
    if np.nanmin(bounds.draws_of(solution.pf.stacked)) * samples >= _FEWEST_FAILURES:
        return []  # every draw is well clear of it
    message = (
        f"{samples:,} samples cannot tell whether Pf is below required_pf = {required:g}, so that "
        f'confidence may be far off. Set samples to {100 / required:.0e}, or use method = "auto".'
    )
    return [Diagnostic("too_few_samples", message)]
