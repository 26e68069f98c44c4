"""A question put to a sampling method, and its estimate with the warnings that it deserves.

Arrays here have an entry for each parameter set, in the order of `Ensemble.stacked`.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri, ndtri_exp

from bayes_rel.ensemble import NOMINAL, Ensemble
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.random_streams import Stream, fixed_generator
from bayes_rel.reliability.evaluation.points import PILOT_POINTS, with_mode_scales
from bayes_rel.reliability.method import SolveSettings, more_samples_advice
from bayes_rel.reliability.sampling.estimators.weighting import SideProbability
from bayes_rel.reliability.solution import (
    ALL_FAILED,
    Solution,
    deciding_draws,
    undefined_diagnostics,
)

_MAX_RELATIVE_ERROR = 0.2


@dataclass
class SamplingTask:
    """What is asked, with the random numbers and the count that all steps of the answer share."""

    batch: LimitStateBatch
    settings: SolveSettings
    target: float | None  # the Pf at which the PSF is sought; None where β is
    rng: np.random.Generator
    evaluations: int = 0

    @classmethod
    def start(
        cls,
        batch: LimitStateBatch,
        settings: SolveSettings,
        target: float | None,
        streams: tuple[Stream, Stream],
        points: int = PILOT_POINTS,
    ) -> "SamplingTask":
        """`streams` are for Pf and for the PSF. So many `points` scale each mode of a system."""
        rng = streams[0 if target is None else 1].generator(settings.seed)
        if batch.levels is None and batch.event.has_safety_factor:
            # Level 1 is plain failure. Stating it lets Pf and the PSF share their compiled code.
            batch = batch.at(1.0)
        return cls(with_mode_scales(batch, rng, points), settings, target, rng)

    def further_shares(self, values: Ensemble) -> list[float]:
        """The shares of the draws below the values that `confidences` and `required_pf` ask for."""
        shares = [1 - confidence for confidence in self.settings.confidences]
        if self.settings.required_pf and self.target is None:
            shares.append(values.share(values.sample < -ndtri(self.settings.required_pf)))
        return [share for share in shares if 0 < share < 1]

    def amend(
        self, solution: Solution, diagnostics: Sequence[Diagnostic], **details: Any
    ) -> Solution:
        """With this task's count, and further warnings and keys, marked if they are the PSF's."""
        if self.target is not None:
            diagnostics = [diagnostic.about("at the PSF") for diagnostic in diagnostics]
            details = {f"psf_{key}": value for key, value in details.items()}
        return replace(
            solution,
            evaluations=self.evaluations,
            diagnostics=(*diagnostics, *solution.diagnostics),
            details=solution.details | details,
        )


class SampledValues(NamedTuple):
    """β or the PSF in some parameter sets."""

    value: np.ndarray
    noise: np.ndarray  # its standard error
    error: np.ndarray  # the relative standard error of the probability that goes with it
    undefined: np.ndarray  # the share of Pf that is there because g was NaN

    @classmethod
    def of_beta(cls, beta: np.ndarray, error: np.ndarray, undefined: np.ndarray) -> "SampledValues":
        with np.errstate(all="ignore"):
            noise = error * np.exp(log_ndtr(-beta) + beta**2 / 2) * math.sqrt(2 * math.pi)
        return cls(beta, np.where(np.isfinite(beta), noise, np.inf), error, undefined)

    @classmethod
    def of_sides(
        cls, failed: SideProbability, safe: SideProbability, undefined: np.ndarray
    ) -> "SampledValues":
        """Whichever side is the rarer is estimated, which keeps β accurate below 0 as well."""
        flipped = safe.log_p < np.minimum(failed.log_p, np.log(0.5))
        flipped &= failed.log_p > np.log(0.25)
        with np.errstate(all="ignore"):
            direct = -ndtri_exp(np.minimum(failed.log_p, -1e-3))
            beta = np.where(flipped, ndtri_exp(safe.log_p), direct)
            mirrored = np.where(np.isinf(safe.error), 0, safe.error / np.expm1(-safe.log_p))
        return cls.of_beta(beta, np.where(flipped, mirrored, failed.error), undefined)

    @classmethod
    def of_quantile(
        cls,
        factors: np.ndarray,
        weights: np.ndarray,
        target: float,
        error: Callable[[np.ndarray], np.ndarray],
    ) -> "SampledValues":
        """From weighted safety factors, (sets, samples). `error` gets the weights up to the PSF."""
        order = np.argsort(factors, axis=1)
        ordered = np.take_along_axis(factors, order, axis=1)
        reached = np.take_along_axis(weights, order, axis=1).cumsum(axis=1)

        def at(share: np.ndarray) -> np.ndarray:
            place = np.minimum((reached < share[:, None]).sum(axis=1), reached.shape[1] - 1)
            return ordered[np.arange(len(place)), place]

        psf = at(np.full(len(factors), target))
        relative = error(weights * (factors <= psf[:, None]))
        relative = np.where(reached[:, -1] < target, np.inf, relative)
        step = np.clip(relative, 0.05, 0.5)
        with np.errstate(invalid="ignore"):
            noise = (at(target * (1 + step)) - at(target * (1 - step))) / (2 * step) * relative
        return cls.of_psf(psf, np.nan_to_num(noise), relative)

    @classmethod
    def of_psf(cls, psf: np.ndarray, noise: np.ndarray, error: np.ndarray) -> "SampledValues":
        # Minus infinity stands for NaN, which counts as failure: a safety factor of 0.
        return cls(np.where(np.isneginf(psf), 0, psf), noise, error, np.zeros(len(psf)))


@dataclass
class SamplingEstimate:
    """β or the PSF in every parameter set of a task."""

    estimator: str
    task: SamplingTask
    sampled: SampledValues
    has_common_noise: bool  # whether the sets share their random numbers

    @property
    def values(self) -> Ensemble:
        return self.task.batch.ensemble(self.sampled.value)

    def as_probability(self) -> tuple[LimitStateBatch, np.ndarray]:
        """An event and its β in each parameter set. For the PSF, it is failure at that level."""
        batch, values = self.task.batch, self.sampled.value
        if self.task.target is None:
            return batch, values
        usable = np.isfinite(values) & (values != 0)
        beta = np.where(usable, -ndtri(self.task.target), -np.inf)
        return batch.at(np.where(usable, values, values[NOMINAL])), beta

    def bound_error(self) -> float:
        """The relative standard error of Pf at the bound."""
        values, confidence = self.values, self.task.settings.confidence
        deciding = deciding_draws(values, confidence)
        noise, error = self.sampled.noise[deciding], self.sampled.error[deciding].mean()
        if self.has_common_noise or not values.is_uncertain or not 0 < noise.mean() < np.inf:
            return float(error)
        # Noise of each draw's own partly cancels in the quantile, but also pushes it outwards.
        each = np.nan_to_num(self.sampled.noise[values.positions], posinf=0, neginf=0)
        shifts = each * fixed_generator().standard_normal((64, len(each)))
        bounds = [replace(values, draws=values.draws + s).quantile(1 - confidence) for s in shifts]
        shift = np.sqrt(np.mean((np.array(bounds) - values.quantile(1 - confidence)) ** 2))
        return float(shift * error / noise.mean())

    def solution(self) -> Solution:
        values, confidence, error = self.values, self.task.settings.confidence, self.bound_error()
        diagnostics = self._error_diagnostics(error)
        if self.task.target is not None:
            return self.task.amend(Solution(values, 0), diagnostics)
        diagnostics += undefined_diagnostics(self.sampled.undefined, values, confidence)
        if np.isneginf(self.sampled.value[[NOMINAL, *deciding_draws(values, confidence)]]).any():
            diagnostics.append(ALL_FAILED)
        for figure, share in (("median", 0.5), ("lower bound", confidence)):
            near = values.near_quantile(share, 8)
            if values.is_uncertain and self.sampled.error[near].mean() > _MAX_RELATIVE_ERROR:
                message = (
                    f"Few samples or none failed in the safest draws, so the {figure} of Pf cannot "
                    "be relied on. The upper bound is not affected."
                )
                diagnostics.append(Diagnostic("rough_lower_bound", message, serious=False))
                break
        beta, unresolved = _cap_beta(values, confidence)
        return Solution(
            beta,
            self.task.evaluations,
            error=error if np.isfinite(error) else None,
            diagnostics=tuple(diagnostics),
            unresolved=unresolved,
        )

    def _error_diagnostics(self, bound_error: float) -> list[Diagnostic]:
        where, error = "at the nominal parameters", self.sampled.error[NOMINAL]
        if bound_error > error:
            where, error = "at the bound", bound_error
        advice = more_samples_advice(self.task.settings)
        if np.isinf(error):
            message = (
                f"No failure was found {where} by {self.estimator}. "
                f"Check that the limit state can fail. {advice}"
            )
            return [Diagnostic("no_failures", message)]
        if error > _MAX_RELATIVE_ERROR:
            message = f"{self.estimator.capitalize()} leaves an error of {error:.0%} {where}."
            return [Diagnostic("too_few_samples", f"{message} {advice}")]
        return []


def _cap_beta(beta: Ensemble, confidence: float) -> tuple[Ensemble, tuple[str, ...]]:
    """No failure seen is not a probability of 0: such a set takes the least Pf that was seen.

    Also gives the figures of Pf that are then only ceilings.
    """
    seen = beta.stacked[np.isfinite(beta.stacked)]
    ceiling = seen.max() if len(seen) else np.nan
    raw = beta.estimate(confidence)
    figures = {"nominal": raw.nominal, "median": raw.median, "lower": raw.upper, "upper": raw.lower}
    unresolved = tuple(key for key, value in figures.items() if value == np.inf and len(seen))
    return beta.map(lambda values: np.where(np.isposinf(values), ceiling, values)), unresolved
