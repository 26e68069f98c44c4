"""What importance sampling or subset simulation says of every row, and how that is reported."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import ndtri

from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.propagation.bounds import draws_of, near_bound, quantiles
from bayes_rel.reliability.evaluation.points import POINTS, with_units
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling.estimators.mixture import Mixtures
from bayes_rel.reliability.sampling.refinement import Refinement
from bayes_rel.reliability.solution import (
    ALL_FAILED,
    Solution,
    deciding_rows,
    undefined_diagnostics,
)

_TOO_ROUGH = 0.2


@dataclass
class EvaluationCounter:
    evaluations: int = 0


@dataclass(frozen=True)
class SamplingEstimate:
    """β in every row or, with a `target`, the PSF."""

    estimator: str
    batch: LimitStateBatch
    refinement: Refinement
    target: float | None
    mixtures: Callable[[np.ndarray], Mixtures] | None  # of some rows; None if noise is not common

    @property
    def values(self) -> np.ndarray:
        return self.refinement.found.value

    def as_probability(self) -> tuple[LimitStateBatch, np.ndarray]:
        """An event for each row and its β, which is what a check can test."""
        if self.target is None:
            return self.batch, self.values
        psf = self.values
        usable = np.isfinite(psf) & (psf != 0)
        beta = np.where(usable, -ndtri(self.target), -np.inf)
        return self.batch.at(np.where(usable, psf, psf[0])), beta

    def bound_error(self, confidence: float) -> float:
        """The relative standard error of Pf at the bound."""
        value, noise, error, _ = self.refinement.found
        rows = deciding_rows(value, confidence)
        if self.mixtures or len(value) == 1 or not 0 < noise[rows].mean() < np.inf:
            return float(error[rows].mean())
        # Noise of each row's own partly cancels in the quantile, but also pushes it outwards.
        scores = np.random.default_rng(0).standard_normal((64, len(value) - 1))
        shaken = value[1:] + np.where(np.isfinite(noise[1:]), noise[1:], 0) * scores
        bounds = np.array([quantiles(v, [1 - confidence])[0] for v in (value[1:], *shaken)])
        shift = np.sqrt(np.mean((bounds[1:] - bounds[0]) ** 2))
        return float(shift * error[rows].mean() / noise[rows].mean())

    def solution(self, settings: SolveSettings, spent: int, details: dict[str, Any]) -> Solution:
        found, beta, confidence = self.refinement.found, self.values, settings.confidence
        diagnostics = [
            *self._thin(settings),
            *undefined_diagnostics(found.undefined, beta, confidence),
        ]
        if np.isneginf(beta[[0, *deciding_rows(beta, confidence)]]).any():
            diagnostics.append(ALL_FAILED)
        for figure, share in (("median", 0.5), ("lower bound", confidence)):
            if len(beta) > 1 and found.error[near_bound(beta, share, 8)].mean() > _TOO_ROUGH:
                message = (
                    f"Few samples or none failed in the safest draws, so the {figure} of Pf cannot "
                    "be relied on. The upper bound is not affected."
                )
                diagnostics.append(Diagnostic("rough_lower_bound", message, serious=False))
                break
        unresolved = []
        if np.isposinf(beta).any():
            # No failure seen is not a probability of 0: such a row takes the least that was seen.
            lower, median, upper = quantiles(draws_of(beta), [1 - confidence, 0.5, confidence])
            figures = {"nominal": beta[0], "median": median, "lower": upper, "upper": lower}
            seen = beta[np.isfinite(beta)]
            unresolved = [key for key, b in figures.items() if np.isposinf(b) and len(seen)]
            beta = np.where(np.isposinf(beta), seen.max() if len(seen) else np.nan, beta)
        error = self.bound_error(confidence)
        return Solution(
            self.batch.ensemble(beta),
            spent,
            error if np.isfinite(error) else None,
            tuple(diagnostics),
            details,
            unresolved=tuple(unresolved),
        )

    def sufficiency(self, settings: SolveSettings, spent: int) -> Solution:
        diagnostics = tuple(diagnostic.about("at the PSF") for diagnostic in self._thin(settings))
        return Solution(self.batch.ensemble(self.values), spent, None, diagnostics)

    def _thin(self, settings: SolveSettings) -> list[Diagnostic]:
        errors = {"at the nominal parameters": self.refinement.found.error[0]}
        errors["at the bound"] = self.bound_error(settings.confidence)
        where = max(errors, key=errors.__getitem__)
        mend = "Set more samples" + (
            ', or use method = "auto".' * (not settings.method.is_verified) or "."
        )
        if np.isinf(errors[where]):
            message = (
                f"No failure was found {where} by {self.estimator}. "
                f"Check that the limit state can fail. {mend}"
            )
            return [Diagnostic("no_failures", message)]
        message = (
            f"{self.estimator.capitalize()} leaves an error of {errors[where]:.0%} {where}. {mend}"
        )
        return [Diagnostic("too_few_samples", message)] * bool(errors[where] > _TOO_ROUGH)


def prepared(
    batch: LimitStateBatch, settings: SolveSettings, stream: int, points: int = POINTS
) -> tuple[LimitStateBatch, np.random.Generator]:
    rng = np.random.default_rng([stream, settings.seed])
    if batch.levels is None and batch.event.has_safety_factor:
        # Level 1 is plain failure. Stating it lets Pf and the PSF share their compiled code.
        batch = batch.at(1.0)
    return with_units(batch, rng, points), rng
