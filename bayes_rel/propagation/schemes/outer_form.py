"""Bounds by FORM over the parameters, which finds quantiles of β or the PSF but no draws.

The quantile Φ(z) is taken to be the extreme value on the sphere of radius |z| in the parameters'
normal scores. A few are searched for, and a monotone curve through them takes the draws' place.
The scores `v` and the gradients are (n_scores,). The draws must count equally.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri

from bayes_rel.ensemble import NOMINAL, Ensemble
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import announce, silenced
from bayes_rel.propagation.schemes.parameters import Parameters, family_choices
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.solution import Solution

_DIFFERENCE_STEP = 0.1  # in scores
_MAX_CYCLES = 25
_MIN_STEP_SHARE = 1 / 20
# The share of the draws beyond the bound, over the share that its confidence allows.
_NOTED_EXCESS, _SERIOUS_EXCESS = 1.2, 3.0
_NEGLIGIBLE_GAP = 0.005  # relative to the bound
_MEND = 'Use propagation = "nested" or "reweight", which find every draw.'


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
    count_evaluations: Callable[[], int]


class _OuterPoint(NamedTuple):
    v: np.ndarray
    inner: InnerSolution
    gradient: np.ndarray
    converged: bool = True

    @property
    def is_known(self) -> bool:
        return self.converged and bool(np.isfinite(self.inner.value))


@dataclass(frozen=True)
class OuterCheck:
    """Where rough values for the real draws put the bound, and the confidence that they give it."""

    lower: float
    confidence: float


def solve(
    batch: LimitStateBatch, settings: SolveSettings, method: InnerMethod, target: float | None
) -> Solution:
    """The quantiles of what `method` finds, which is β or, given a target Pf, the PSF."""
    sought = "β" if target is None else "the PSF"
    announce(f"searching the parameters for the bound on {sought}")
    choices, z_bound = family_choices(batch), -float(ndtri(settings.confidence))
    values, rough = np.full((2, len(batch)), np.nan)
    errors, is_levelled = [], False
    with silenced():
        nominal = method.near(batch.nominal)
        values[NOMINAL] = nominal.value
        diagnostics = list(nominal.diagnostics)
        for families, positions in choices:
            points = _find_quantiles(method, Parameters(batch, families), settings)
            values[positions] = _interpolate(points, len(positions))
            diagnostics += _search_diagnostics(points, settings, sought)
            is_levelled |= not points[-z_bound].is_known
            at_bound = points[z_bound].inner
            if np.isfinite(at_bound.value):
                rough[positions] = method.at_draws(positions, at_bound)
            if at_bound.error is not None:
                errors.append(at_bound.error)
    quantiles = batch.ensemble(values)
    check, warnings = _check_bound(quantiles, batch.ensemble(rough), settings.confidence, sought)
    spent = method.count_evaluations()
    solution = Solution(quantiles, spent, diagnostics=(*diagnostics, *warnings), has_draws=False)
    if target is not None:
        return replace(solution, details={"psf_outer_check": check})
    return replace(
        solution,
        error=max(errors, default=None),
        details=nominal.details | {"outer_check": check},
        unresolved=("lower",) if is_levelled else (),
    )


def _find_quantiles(
    method: InnerMethod, parameters: Parameters, settings: SolveSettings
) -> dict[float, _OuterPoint]:
    """By normal score, in rising order. The far ones serve the means, and a requirement."""
    radii = {float(ndtri(c)) for c in (settings.confidence, *settings.confidences)}
    for radius in (1.65, min(parameters.reach, 3.3)):
        if all(abs(radius - other) > 0.7 for other in (0, *radii)):
            radii.add(radius)
    points = {0.0: _linearize(method, parameters, np.zeros(parameters.dimension))}
    for side in (-1, 1):
        last = points[0.0]
        for radius in sorted(radii - {0}):
            points[side * radius] = last = _search_sphere(method, parameters, side * radius, last)
    return dict(sorted(points.items()))


def _linearize(method: InnerMethod, parameters: Parameters, v: np.ndarray) -> _OuterPoint:
    """The value at `v`, with its gradient by central differences of the inner method's model."""
    steps = _DIFFERENCE_STEP * np.eye(len(v))
    stencil = parameters.at(v + np.vstack([0 * v, steps, -steps]))
    inner = method.near(stencil)
    if not np.isfinite(inner.value):
        return _OuterPoint(v, inner, np.full(len(v), np.nan))
    _, above, below = np.split(inner.model(stencil), [1, 1 + len(v)])
    with np.errstate(invalid="ignore"):
        return _OuterPoint(v, inner, (above - below) / (2 * _DIFFERENCE_STEP))


def _search_sphere(
    method: InnerMethod, parameters: Parameters, z: float, start: _OuterPoint
) -> _OuterPoint:
    """The point that stands for the quantile Φ(z), by inverse FORM from one nearer the centre.

    Each step heads for the extreme of the linearization, and is cut back until the value improves.
    """

    def aim(point: _OuterPoint) -> np.ndarray:
        slope = np.linalg.norm(point.gradient)
        return z * point.gradient / slope if slope else point.v

    if not np.isfinite(start.gradient).all():
        return start._replace(converged=False)
    best, share = _linearize(method, parameters, aim(start)), 1.0
    for _ in range(_MAX_CYCLES):
        if not np.isfinite(best.gradient).all():
            return best._replace(converged=bool(np.isinf(best.inner.value)))
        # What is left to gain is half the square of this angle, as a share of the whole change.
        angle = np.linalg.norm(aim(best) - best.v) / abs(z)
        noise = (best.inner.error or 0) * np.sqrt(parameters.dimension)
        if angle < min(max(0.01, 2 * noise), 0.2) or share < _MIN_STEP_SHARE:
            return best
        v = best.v + share * (aim(best) - best.v)
        trial = _linearize(method, parameters, v * abs(z) / max(np.linalg.norm(v), 1e-300))
        if z * (trial.inner.value - best.inner.value) > 0:
            best = trial
        else:
            share *= 0.4
    return best._replace(converged=False)


def _interpolate(points: dict[float, _OuterPoint], count: int) -> np.ndarray:
    """So many evenly spaced quantiles. On the safe side they level off where the points end."""
    z, values = np.array(list(points)), np.array([p.inner.value for p in points.values()])
    known = np.isfinite(values) & np.array([p.converged or at < 0 for at, p in points.items()])
    if not known[z <= 0].all():
        return np.full(count, np.nan)
    z, values = z[known], np.minimum.accumulate(values[known][::-1])[::-1]
    wanted = ndtri((np.arange(count) + 0.5) / count)
    slope = (values[1] - values[0]) / (z[1] - z[0])
    inside = PchipInterpolator(z, values)(wanted.clip(z[0], z[-1]))
    return inside + slope * np.minimum(wanted - z[0], 0)


def _search_diagnostics(
    points: dict[float, _OuterPoint], settings: SolveSettings, sought: str
) -> list[Diagnostic]:
    z_bounds = [-float(ndtri(c)) for c in (settings.confidence, *settings.confidences)]
    # Of the inner method's warnings the first will do. The median's count only if it has no value.
    diagnostics = [
        replace(each, message=each.message.replace("at the nominal parameters", "at the bound"))
        for z in (*z_bounds, 0.0)
        for each in points[z].inner.diagnostics
        if each.serious and (z != 0 or not np.isfinite(points[z].inner.value))
    ][:1]
    has_gap = any(z <= 0 and not np.isfinite(p.inner.value) for z, p in points.items())
    if has_gap or not all(points[z].is_known for z in z_bounds):
        message = f"The search over the parameters for the bound on {sought} did not converge."
        return [*diagnostics, Diagnostic("not_converged", f"{message} {_MEND}")]
    optimistic = points[-z_bounds[0]]
    if not optimistic.is_known or any(each.serious for each in optimistic.inner.diagnostics):
        message = (
            f"The optimistic bound on {sought} was not found well, and cannot be relied on. "
            "The cautious one is not affected."
        )
        diagnostics.append(Diagnostic("rough_lower_bound", message, serious=False))
    return diagnostics


def _check_bound(
    quantiles: Ensemble, rough: Ensemble, confidence: float, sought: str
) -> tuple[OuterCheck, list[Diagnostic]]:
    tail = 1 - confidence
    bound, lower = quantiles.quantile(tail), rough.quantile(tail)
    if np.isnan(bound + lower):
        return OuterCheck(lower=np.nan, confidence=np.nan), []
    beyond = rough.share(rough.sample < bound)
    check = OuterCheck(lower=lower, confidence=1 - beyond)
    # Where the draws hardly differ, a gap too small to matter would move many across the bound.
    matters = abs(bound - lower) > _NEGLIGIBLE_GAP * abs(bound)
    if not matters or tail / _NOTED_EXCESS**2 < beyond < _NOTED_EXCESS * tail:
        return check, []
    message = (
        f"FORM over the parameters puts the bound on {sought} at {bound:.3f}. The draws put it "
        f"near {lower:.3f}, and give that bound a confidence of about {1 - beyond:.1%}. {_MEND}"
    )
    return check, [Diagnostic("first_order_bound", message, beyond > _SERIOUS_EXCESS * tail)]
