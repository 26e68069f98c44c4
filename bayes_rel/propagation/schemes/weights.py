"""Whether reweighting can be believed: effective sizes, supports, and direct samples."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from bayes_rel.errors import Diagnostic
from bayes_rel.propagation.bounds import near_bound, quantiles
from bayes_rel.propagation.schemes.sampler import direct
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling.estimators.shared_sample import Pool, Stratum
from bayes_rel.reliability.sampling.refinement import Estimates
from bayes_rel.reliability.solution import further_shares

_FEWEST, _FEWEST_CONFIRMED = 50, 400  # effective samples; under auto, two errors are then 10%
_COLLAPSED = 10
_TOLERATED, _OUTSIDE = 0.1, 0.03  # of Pf
_PLACES = {
    "nominal": "the nominal parameters",
    "bound": "the bound",
    "thinnest": "the draws with the fewest effective samples",
    "further": "the draws that confidences or required_pf ask about",
}
_NESTED = 'propagation = "nested", which samples every draw for itself'


class Check(NamedTuple):
    """Of some draws that were sampled directly."""

    at: str
    ratio: float  # of their own Pf to the one that was claimed
    error: float  # its standard error
    outside: float = 0.0  # the share of Pf that lay where no anchor reaches

    @classmethod
    def of(cls, at: str, failed: np.ndarray, claimed: np.ndarray, noise: float = 0.0) -> "Check":
        """`failed` holds each row's weights, and `noise` is the claim's relative error."""
        total = max(float(claimed.sum()), 1e-300)
        variance = ((failed / total).clip(0, 1e100).var(axis=1) * failed.shape[1]).sum()
        seen = failed.any() and claimed.any()
        error = math.sqrt(variance + min(noise, 1) ** 2) if seen else math.inf
        return cls(at, float(failed.sum()) / total if claimed.any() else math.nan, error)

    @property
    def agrees(self) -> bool:
        return not abs(self.ratio - 1) > max(3 * self.error, _TOLERATED)

    def describe(self) -> dict[str, Any]:
        return self._asdict()


def watched(found: Estimates, settings: SolveSettings, of_beta: bool) -> dict[str, float]:
    """The relative error at each figure that must be right."""

    def near(share: float) -> float:
        return float(np.median(found.error[near_bound(found.value, share, 21)]))

    further = further_shares(found.value, settings, of_beta)
    errors = {"nominal": float(found.error[0]), "bound": near(1 - settings.confidence)}
    return errors | ({"further": max(map(near, further))} if further else {})


def checked(
    groups: Mapping[str, np.ndarray],
    found: Estimates,
    pool: Pool,
    stratum: Stratum,
    values: np.ndarray,
    target: float | None,
    settings: SolveSettings,
) -> list[Check]:
    """`stratum` was drawn at the groups' rows, and is not yet in the pool."""
    rows = np.concatenate([*groups.values()])
    claimed = np.full(len(found.value), target) if target else ndtr(-found.value)
    failed = direct(stratum, values, found.value[rows] if target else 0.0)
    missed, points = np.zeros(failed.size), np.flatnonzero(failed)
    missed[points] = failed.ravel()[points] * ~pool.reaches(stratum.x[points])
    at_bound = claimed[near_bound(found.value, 1 - settings.confidence, 1)[0]]
    outside = missed.reshape(failed.shape).sum(axis=1)
    outside /= np.maximum(failed.sum(axis=1), max(at_bound, 1e-300))
    if target:
        # Failures that are missed only lower a PSF, and no bound moves if it lies beyond them all.
        (lowest,) = quantiles(found.value[1:], [1 - settings.highest_confidence])
        outside *= (found.value[rows] >= lowest) | (rows == 0)
    checks, start = [], 0
    for name, own in groups.items():
        part, start = slice(start, start + len(own)), start + len(own)
        noise = np.average(np.minimum(found.error[own], 1), weights=claimed[own] + 1e-300)
        check = Check.of(name, failed[part], claimed[own], float(noise))
        checks.append(check._replace(outside=float(outside[part].mean())))
    return checks


def doubts(
    found: Estimates,
    errors: Mapping[str, float],
    checks: list[Check],
    plain: bool,
    settings: SolveSettings,
) -> list[Diagnostic]:
    if (outside := max(check.outside for check in checks)) > _OUTSIDE:
        message = (
            f"The ends of a bounded variable move from draw to draw, and in the draws checked "
            f"{outside:.0%} of Pf lay where the reweighted sample never reaches. Use {_NESTED}."
        )
        return [Diagnostic("support_moves", message)]
    where = max(errors, key=errors.__getitem__)
    size = max(errors[where], 1e-6) ** -2
    more = 'Set more samples, use method = "auto"' if plain else "Set more samples"
    if settings.method.is_verified and not settings.samples:
        more = "The draws differ too much for one sample to serve them all. Set more samples"
    mend = f"{more}, or use {_NESTED}."
    fewest = _FEWEST_CONFIRMED if settings.method.is_verified else _FEWEST
    if 0 < size < fewest or (not size and where == "further"):
        message = (
            f"The weights have collapsed: Pf at {_PLACES[where]} rests on {size:.0f} effective "
            f"samples, where {fewest} are needed. {mend}"
        )
        return [Diagnostic("weights_collapsed", message)]
    riskier = 1 + np.argsort(found.value[1:])[: math.ceil((len(found.value) - 1) / 2)]
    thin = (found.error[riskier] > _COLLAPSED**-0.5).sum() / (len(found.value) - 1)
    if size and thin > (1 - settings.confidence) / 2:
        message = (
            f"The weights have collapsed in {thin:.0%} of the draws, each of which rests on under "
            f"{_COLLAPSED} effective samples and may belong beyond the bound. {mend}"
        )
        return [Diagnostic("weights_collapsed", message)]
    return [
        Diagnostic(
            "not_confirmed",
            f"Sampled directly, Pf at {_PLACES[check.at]} is {check.ratio:.2g} times what "
            f"reweighting gave. Use {_NESTED}.",
        )
        for check in checks
        if not check.agrees
    ]
