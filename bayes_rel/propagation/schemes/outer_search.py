"""Inverse FORM over the parameters: the least or greatest β or PSF on a sphere of their scores."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.propagation.schemes.parameters import Parameters
from bayes_rel.reliability.sampling.estimate import EvaluationCounter

_STEP = 0.1  # of the central differences, in scores
_MOST_CYCLES, _SHORTEST = 25, 1 / 20


class Local(NamedTuple):
    """What the inner method finds in the first of some rows that lie close together."""

    value: float
    model: Callable[
        [LimitStateBatch], np.ndarray
    ]  # the value in any rows, without evaluating g again
    error: float | None  # relative, in Pf
    diagnostics: tuple[Diagnostic, ...]
    details: dict[str, Any]


Inner = Callable[[LimitStateBatch], Local]


class InnerMethod(NamedTuple):
    near: Inner
    at_draws: Callable[[np.ndarray, Local], np.ndarray]  # rough, given what was found at the bound
    counter: EvaluationCounter


class Point(NamedTuple):
    v: np.ndarray
    local: Local
    slope: np.ndarray
    converged: bool = True


def linearized(inner: Inner, parameters: Parameters, v: np.ndarray) -> Point:
    steps = _STEP * np.eye(len(v))
    stencil = parameters.at(v + np.vstack([0 * v, steps, -steps]))
    local = inner(stencil)
    if not np.isfinite(local.value):
        return Point(v, local, np.full(len(v), np.nan))
    above, below = local.model(stencil)[1:].reshape(2, -1)
    with np.errstate(invalid="ignore"):
        return Point(v, local, (above - below) / (2 * _STEP))


def extreme(inner: Inner, parameters: Parameters, z: float, start: Point) -> Point:
    """The point that stands for the quantile Φ(z), from one that is nearer the centre."""

    def aim(point: Point) -> np.ndarray:
        size = np.linalg.norm(point.slope)
        return np.asarray(z * point.slope / size if size else point.v)

    if not np.isfinite(start.slope).all():
        return start._replace(converged=False)
    best, share = linearized(inner, parameters, aim(start)), 1.0
    for _ in range(_MOST_CYCLES):
        if not np.isfinite(best.slope).all():
            return best._replace(converged=bool(np.isinf(best.local.value)))
        # What is left to gain is half the square of this angle, as a share of the whole change.
        angle = np.linalg.norm(aim(best) - best.v) / abs(z)
        noise = (best.local.error or 0) * np.sqrt(parameters.dimension)
        if angle < min(max(0.01, 2 * noise), 0.2) or share < _SHORTEST:
            return best
        v = best.v + share * (aim(best) - best.v)
        trial = linearized(inner, parameters, v * abs(z) / max(np.linalg.norm(v), 1e-300))
        if z * (trial.local.value - best.local.value) > 0:
            best = trial
        else:
            share *= 0.4
    return best._replace(converged=False)
