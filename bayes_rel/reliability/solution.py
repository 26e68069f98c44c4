"""What a method hands back for one event, and the warnings that sampling methods share."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr

from bayes_rel.ensemble import NOMINAL, Ensemble, Estimate
from bayes_rel.errors import Diagnostic

_MAX_UNDEFINED_SHARE = 0.01

ALL_FAILED = Diagnostic(
    "all_failed",
    "Every sample failed, so β is not known. Check the limit state's sign: it fails where g <= 0, "
    "or where demand >= capacity.",
)


@dataclass(frozen=True)
class Solution:
    """β or, where a target was given, the PSF. It is NaN where the method found none."""

    values: Ensemble
    evaluations: int
    error: float | None = None  # relative, in the upper bound on Pf
    diagnostics: tuple[Diagnostic, ...] = ()
    details: dict[str, Any] = field(default_factory=dict)  # further keys of the outcome
    predictive: float | None = None  # the mean Pf, where it is not the mean of `pf`
    samples: int | None = None  # for each draw, where failures were counted among so many
    # Of a sampled Pf: the figures that are only ceilings, because hardly any sample failed.
    unresolved: tuple[str, ...] | None = None
    has_draws: bool = True  # if not, the draws of `values` are only evenly spaced quantiles

    @cached_property
    def pf(self) -> Ensemble:
        """Where the values are β."""
        return self.values.map(lambda beta: ndtr(-beta))


def estimate_pf(beta: Ensemble, confidence: float, predictive: float | None = None) -> Estimate:
    """The bounds on β as probabilities. The mean is that of Pf itself, unless it is given."""
    of_beta = beta.estimate(confidence)
    if predictive is None:
        predictive = beta.map(lambda values: ndtr(-values)).mean()
    return Estimate(
        nominal=float(ndtr(-of_beta.nominal)),
        mean=predictive,
        median=float(ndtr(-of_beta.median)),
        lower=float(ndtr(-of_beta.upper)),
        upper=float(ndtr(-of_beta.lower)),
    )


def deciding_draws(values: Ensemble, confidence: float) -> np.ndarray:
    """The positions of the draws around the lower bound on β or on the PSF."""
    return values.near_quantile(1 - confidence, max(1, len(values.stacked) // 200))


def undefined_diagnostics(share: np.ndarray, beta: Ensemble, confidence: float) -> list[Diagnostic]:
    """`share` is the part of each parameter set's Pf that comes from samples where g was NaN."""
    if not share.any():
        return []
    # The nominal set counts as a draw of average weight.
    weights = np.ones(len(share))
    weights[beta.positions] = beta.weights / beta.weights.mean()
    overall = np.average(share, weights=weights * ndtr(-beta.stacked) + 1e-300)
    worst = max(share[NOMINAL], share[deciding_draws(beta, confidence)].mean(), overall)
    serious = worst > _MAX_UNDEFINED_SHARE
    message = (
        "The limit state was not a number (NaN) in some samples. They were counted as failures, "
        f"and make up {f'{worst:.0%}' if serious else 'under 1%'} of the failure probability. "
        "Look for a root, logarithm or power of a negative value, and use where(), max() or a "
        "family that stays positive."
    )
    return [Diagnostic("not_a_number", message, bool(serious))]
