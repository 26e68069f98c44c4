"""Inverse FORM over the parameters: the least or greatest β or PSF on a sphere of their scores.

Each step heads for the extreme of the linearization, and is cut back until the value improves.
The scores `v` and the gradients are (n_scores,).
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.propagation.schemes.parameters import Parameters
from bayes_rel.reliability.sampling.estimate import EvaluationCounter

_DIFFERENCE_STEP = 0.1  # in scores
_MAX_CYCLES = 25
_MIN_STEP_SHARE = 1 / 20


class InnerSolution(NamedTuple):
    """What the inner method finds for the first of some parameter sets that lie close together."""

    value: float
    model: Callable[[LimitStateBatch], np.ndarray]  # the value for any sets, with no call of g
    error: float | None  # relative, in Pf
    diagnostics: tuple[Diagnostic, ...]
    details: dict[str, Any]


class InnerMethod(NamedTuple):
    near: Callable[[LimitStateBatch], InnerSolution]
    # Rough values for the draws at some positions, given what was found at the bound.
    at_draws: Callable[[np.ndarray, InnerSolution], np.ndarray]
    counter: EvaluationCounter


class OuterPoint(NamedTuple):
    v: np.ndarray
    inner: InnerSolution
    gradient: np.ndarray
    converged: bool = True

    @property
    def is_known(self) -> bool:
        return self.converged and bool(np.isfinite(self.inner.value))


def linearize(method: InnerMethod, parameters: Parameters, v: np.ndarray) -> OuterPoint:
    """The value at `v`, with its gradient by central differences of the inner method's model."""
    steps = _DIFFERENCE_STEP * np.eye(len(v))
    stencil = parameters.at(v + np.vstack([0 * v, steps, -steps]))
    inner = method.near(stencil)
    if not np.isfinite(inner.value):
        return OuterPoint(v, inner, np.full(len(v), np.nan))
    _, above, below = np.split(inner.model(stencil), [1, 1 + len(v)])
    with np.errstate(invalid="ignore"):
        return OuterPoint(v, inner, (above - below) / (2 * _DIFFERENCE_STEP))


def find_quantile(
    method: InnerMethod, parameters: Parameters, z: float, start: OuterPoint
) -> OuterPoint:
    """The point that stands for the quantile Φ(z), from one that is nearer the centre."""

    def aim(point: OuterPoint) -> np.ndarray:
        slope = np.linalg.norm(point.gradient)
        return np.asarray(z * point.gradient / slope if slope else point.v)

    if not np.isfinite(start.gradient).all():
        return start._replace(converged=False)
    best, share = linearize(method, parameters, aim(start)), 1.0
    for _ in range(_MAX_CYCLES):
        if not np.isfinite(best.gradient).all():
            return best._replace(converged=bool(np.isinf(best.inner.value)))
        # What is left to gain is half the square of this angle, as a share of the whole change.
        angle = np.linalg.norm(aim(best) - best.v) / abs(z)
        noise = (best.inner.error or 0) * np.sqrt(parameters.dimension)
        if angle < min(max(0.01, 2 * noise), 0.2) or share < _MIN_STEP_SHARE:
            return best
        v = best.v + share * (aim(best) - best.v)
        trial = linearize(method, parameters, v * abs(z) / max(np.linalg.norm(v), 1e-300))
        if z * (trial.inner.value - best.inner.value) > 0:
            best = trial
        else:
            share *= 0.4
    return best._replace(converged=False)
