"""A response's level to its probability (RIA) and back (PMA), in every draw and by any method.

The response is posed as a safety factor, so the first is a method's β and the second its PSF.
Everything here is in terms of the CDF: β = -Φ⁻¹(P(response <= level)). See Eldred and others,
"Investigation of reliability method formulations in DAKOTA/UQ".
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from bayes_rel.ensemble import NOMINAL, Ensemble
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.joint import JointDistribution
from bayes_rel.problem.sections.responses import ResponseEvent
from bayes_rel.random_streams import Stream
from bayes_rel.reliability.evaluation.points import PILOT_POINTS, g_at_common_points
from bayes_rel.reliability.form.methods import ApproximationMethod
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.solution import Solution

_WIDE_SPREAD = 2.0  # of the samples that find how far the response's tails go
_TIE_GAP = 4e-15  # beside a safety factor near 1, a gap that rounding cannot close


class LevelMapping(Protocol):
    batch: LimitStateBatch

    def at_level(self, level: float) -> Solution: ...

    def at_beta(self, beta: float) -> Solution:
        """Its `values` are the response's level."""

    def span_levels(self, betas: np.ndarray) -> Solution:
        """The nominal levels at roughly these β, as the draws of its `values`."""


def map_levels(
    response_event: ResponseEvent, joint: JointDistribution, settings: SolveSettings
) -> LevelMapping:
    unscaled = joint.with_constants(dict(zip(response_event.names, (0.0, 0.0, 1.0), strict=True)))
    batch = LimitStateBatch.of(response_event.event, unscaled)
    if isinstance(settings.method, ApproximationMethod):
        return _ByApproximation(batch, settings.method, settings)
    return _BySampling(batch, response_event.names, settings)


def complement(solution: Solution) -> Solution:
    """From the probability of an event to that of its not happening."""
    swap = {"lower": "upper", "upper": "lower"}
    unresolved = tuple(swap.get(figure, figure) for figure in solution.unresolved or ())
    predictive = None if solution.predictive is None else 1 - solution.predictive
    values = solution.values.map(lambda beta: 0.0 - beta)
    return replace(solution, values=values, predictive=predictive, unresolved=unresolved)


class _ByApproximation:
    """The response needs no scale, and each level starts from the last."""

    def __init__(
        self, batch: LimitStateBatch, method: ApproximationMethod, settings: SolveSettings
    ) -> None:
        self.batch, self._method, self._settings = batch, method, settings
        self._approximation = method.start(batch, settings)

    def at_level(self, level: float) -> Solution:
        return self._approximation.probability(level)

    def at_beta(self, beta: float) -> Solution:
        return self._approximation.factors(beta)

    def span_levels(self, betas: np.ndarray) -> Solution:
        nominal = self._method.start(self.batch.nominal, self._settings)
        found = [nominal.factors(beta) for beta in betas]
        levels = np.array([each.values.nominal for each in found])
        diagnostics = found[0].diagnostics if np.isnan(levels).all() else ()
        spent = sum(each.evaluations for each in found)
        return Solution(Ensemble(np.nan, levels), spent, diagnostics=diagnostics)


class _BySampling:
    """The method is given the rarer side, as a safety factor near 1. The lower side is side 1."""

    def __init__(
        self, batch: LimitStateBatch, names: Sequence[str], settings: SolveSettings
    ) -> None:
        self.batch, self._names, self._settings = batch, names, settings
        rng = Stream.RESPONSE_PILOT.generator(settings.seed)
        u = rng.standard_normal((batch.dimension, PILOT_POINTS))
        nominal = batch.nominal.at(0.0)
        self._pilot = g_at_common_points(nominal, u)[NOMINAL]
        self._unreported = 2 * PILOT_POINTS  # evaluations
        seen = np.concatenate([self._pilot, g_at_common_points(nominal, _WIDE_SPREAD * u)[NOMINAL]])
        seen = seen[np.isfinite(seen)] if np.isfinite(seen).any() else np.zeros(1)
        self._centre = float(np.median(seen))
        fallback = float(np.ptp(seen)) or abs(self._centre) or 1.0
        self._gains = {
            side: side / (2 * (abs(end - self._centre) or fallback))
            for side, end in ((1, seen.min()), (-1, seen.max()))
        }

    def at_level(self, level: float) -> Solution:
        if np.mean(self._pilot <= level) <= 0.5:
            return self._solve(1.0, level, self._gains[1])
        # A response that equals the level is below it, on whichever side it is counted.
        return complement(self._solve(1 + _TIE_GAP, level, self._gains[-1]))

    def at_beta(self, beta: float) -> Solution:
        gain, target = self._gains[1 if beta >= 0 else -1], float(ndtr(-abs(beta)))
        found = self._solve(1.0, self._centre, gain, target)
        # A sample where the response is NaN is given the factor 0.
        psf = found.values
        levels = psf.map(lambda f: np.where(f == 0, np.nan, self._centre + (f - 1) / gain))
        diagnostics = found.diagnostics
        if psf.nominal == 0 or 0 in psf.draws or np.isnan(self._pilot).mean() > 0.01 * target:
            message = (
                "The response was not a number (NaN) in some samples, which shifts its levels. "
                "Look for a root, logarithm or power of a negative value."
            )
            diagnostics += (Diagnostic("not_a_number", message),)
        return Solution(levels, found.evaluations, diagnostics=diagnostics)

    def span_levels(self, betas: np.ndarray) -> Solution:
        known = self._pilot[np.isfinite(self._pilot)]
        levels = np.quantile(known, ndtr(-betas)) if len(known) else np.zeros(1)
        return Solution(Ensemble(np.nan, levels), self._spent())

    def _solve(
        self, offset: float, centre: float, gain: float, target: float | None = None
    ) -> Solution:
        """With offset + (response - centre)·gain as the safety factor."""
        constants = dict(zip(self._names, (offset, centre, gain), strict=True))
        batch = replace(self.batch, joint=self.batch.joint.with_constants(constants))
        found = self._settings.method.solve(batch, self._settings, target)
        return replace(found, evaluations=found.evaluations + self._spent())

    def _spent(self) -> int:
        spent, self._unreported = self._unreported, 0
        return spent
