"""A response's level to its probability (RIA) and back (PMA), in every row and by any method.

The response stands as a safety factor, so the first is a method's `probability` and the second its
`sufficiency`. Everything here is in terms of the CDF: β = -Φ⁻¹(P(response <= level)).
"""

from dataclasses import replace
from typing import Protocol

import numpy as np
from scipy.special import ndtr

from bayes_rel.ensemble import Ensemble
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import JointDistribution, LimitStateBatch
from bayes_rel.problem.response import ResponseEvent
from bayes_rel.reliability.evaluation.points import POINTS, margins
from bayes_rel.reliability.form.methods import ApproximationMethod
from bayes_rel.reliability.method import Method, SolveSettings
from bayes_rel.reliability.solution import Solution

_WIDENED = 2.0  # the spread of the samples that find how far the response's tails go
_TIE = 4e-15  # beside a safety factor near 1, a gap that rounding cannot close


class LevelMapping(Protocol):
    batch: LimitStateBatch

    def at_level(self, level: float) -> Solution: ...

    def at_beta(self, beta: float) -> Solution:
        """Its `values` are the response's level."""

    def spanning(self, betas: np.ndarray) -> Solution:
        """The nominal levels at roughly these β, as the draws of its `values`."""


def level_mapping(
    response_event: ResponseEvent, joint: JointDistribution, settings: SolveSettings
) -> LevelMapping:
    if isinstance(settings.method, ApproximationMethod):
        return _Approximated(settings.method, response_event, joint, settings)
    return _Sampled(settings.method, response_event, joint, settings)


def mirrored(solution: Solution) -> Solution:
    """The solution for the complement."""
    swap = {"lower": "upper", "upper": "lower"}
    unresolved = tuple(swap.get(figure, figure) for figure in solution.unresolved or ())
    predictive = None if solution.predictive is None else 1 - solution.predictive
    return replace(
        solution,
        values=solution.values.map(lambda beta: 0.0 - beta),
        predictive=predictive,
        unresolved=unresolved,
    )


def _batch(
    response_event: ResponseEvent,
    joint: JointDistribution,
    offset: float,
    centre: float,
    gain: float,
) -> LimitStateBatch:
    constants = dict(zip(response_event.names, (offset, centre, gain), strict=True))
    return LimitStateBatch.of(
        response_event.event, replace(joint, constants={**joint.constants, **constants})
    )


class _Approximated:
    """By a method that searches. It needs no scale, and starts each level from the last."""

    def __init__(
        self,
        method: ApproximationMethod,
        response_event: ResponseEvent,
        joint: JointDistribution,
        settings: SolveSettings,
    ) -> None:
        self.batch = _batch(response_event, joint, 0.0, 0.0, 1.0)
        self._start = lambda batch: method.start(batch, settings)
        self._every = self._start(self.batch)

    def at_level(self, level: float) -> Solution:
        return self._every.probability(level)

    def at_beta(self, beta: float) -> Solution:
        return self._every.factors(beta)

    def spanning(self, betas: np.ndarray) -> Solution:
        nominal = self._start(self.batch.take(0))
        found = [nominal.factors(beta) for beta in betas]
        levels = np.concatenate([each.values.stacked for each in found])
        lost = found[0].diagnostics if np.isnan(levels).all() else ()
        return Solution(
            Ensemble(np.nan, levels), sum(each.evaluations for each in found), None, lost
        )


class _Sampled:
    """By a method that samples. It is given the rarer side, as a safety factor near 1."""

    def __init__(
        self,
        method: Method,
        response_event: ResponseEvent,
        joint: JointDistribution,
        settings: SolveSettings,
    ) -> None:
        self._method, self._response_event, self._joint, self._settings = (
            method,
            response_event,
            joint,
            settings,
        )
        self.batch = _batch(response_event, joint, 0.0, 0.0, 1.0)
        u = np.random.default_rng([8, settings.seed]).standard_normal(
            (self.batch.dimension, POINTS)
        )
        row = self.batch.take(0).at(0.0)
        self._pilot, wide = (margins(row, spread * u)[0] for spread in (1.0, _WIDENED))
        self._unreported = 2 * POINTS
        seen = np.concatenate([self._pilot, wide])
        seen = seen[np.isfinite(seen)] if np.isfinite(seen).any() else np.zeros(1)
        self._centre = float(np.median(seen))
        fallback = float(np.ptp(seen)) or abs(self._centre) or 1.0
        self._gains = {
            side: side / (2 * (abs(end - self._centre) or fallback))
            for side, end in ((1, seen.min()), (-1, seen.max()))
        }

    def at_level(self, level: float) -> Solution:
        side = 1 if np.mean(self._pilot <= level) <= 0.5 else -1
        # A response that equals the level is below it, on whichever side it is counted.
        batch = _batch(
            self._response_event, self._joint, 1 + _TIE * (side < 0), level, self._gains[side]
        )
        found: Solution = self._method.solve(batch, self._settings)
        found = replace(found, evaluations=found.evaluations + self._spent())
        return found if side == 1 else mirrored(found)

    def at_beta(self, beta: float) -> Solution:
        side = 1 if beta >= 0 else -1
        batch = _batch(self._response_event, self._joint, 1.0, self._centre, self._gains[side])
        found = self._method.solve(batch, self._settings, float(ndtr(-abs(beta))))
        # A sample where the response is NaN is given the factor 0.
        undefined = found.values.stacked == 0
        levels = np.where(
            undefined, np.nan, self._centre + (found.values.stacked - 1) / self._gains[side]
        )
        diagnostics = found.diagnostics
        if undefined.any() or np.isnan(self._pilot).mean() > 0.01 * ndtr(-abs(beta)):
            message = (
                "The response was not a number (NaN) in some samples, which shifts its levels. "
                "Look for a root, logarithm or power of a negative value."
            )
            diagnostics = (*diagnostics, Diagnostic("not_a_number", message))
        return Solution(
            batch.ensemble(levels), found.evaluations + self._spent(), None, diagnostics
        )

    def spanning(self, betas: np.ndarray) -> Solution:
        known = self._pilot[np.isfinite(self._pilot)]
        levels = np.quantile(known, ndtr(-betas)) if len(known) else np.zeros(1)
        return Solution(Ensemble(np.nan, levels), self._spent())

    def _spent(self) -> int:
        spent, self._unreported = self._unreported, 0
        return spent
