"""Bounds by FORM over the parameters, which finds quantiles of β and the PSF but no draws.

A few quantiles are searched for, and a monotone curve through them fills the rows.
"""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtri

from bayes_rel.ensemble import Ensemble
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import announce, unheard
from bayes_rel.propagation.bounds import quantiles
from bayes_rel.propagation.schemes.outer_search import (
    Inner,
    InnerMethod,
    Local,
    Point,
    extreme,
    linearized,
)
from bayes_rel.propagation.schemes.parameters import Parameters, family_choices
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.solution import Solution

_NOTED, _SERIOUS = 1.2, 3.0  # the draws beyond the bound, over those that its confidence allows
_SLIGHT = 0.005  # of the bound
_MEND = 'Use propagation = "nested" or "reweight", which find every draw.'


class _Ranked(NamedTuple):
    values: np.ndarray
    nominal: Local
    error: float | None
    diagnostics: list[Diagnostic]
    check: dict[str, Any]
    levelled: bool  # whether the curve ends short of the optimistic bound


def probability(batch: LimitStateBatch, settings: SolveSettings, method: InnerMethod) -> Solution:
    found = _ranked(batch, settings, method, "β")
    details = found.nominal.details | {"outer_check": found.check}
    diagnostics = tuple(found.diagnostics)
    return Solution(
        Ensemble.unstack(found.values),
        method.counter.evaluations,
        found.error,
        diagnostics,
        details,
        unresolved=("lower",) if found.levelled else (),
        has_draws=False,
    )


def sufficiency(batch: LimitStateBatch, settings: SolveSettings, method: InnerMethod) -> Solution:
    found = _ranked(batch, settings, method, "the PSF")
    details = {"psf_outer_check": found.check}
    return Solution(
        Ensemble.unstack(found.values),
        method.counter.evaluations,
        None,
        tuple(found.diagnostics),
        details,
    )


def _ranked(
    batch: LimitStateBatch, settings: SolveSettings, method: InnerMethod, sought: str
) -> _Ranked:
    announce(f"searching the parameters for the bound on {sought}")
    choices, bound = family_choices(batch), -float(ndtri(settings.confidence))
    values, modelled = np.full((2, len(batch)), np.nan)
    levelled = False
    with unheard():
        nominal = method.near(batch.take(0))
        values[0], diagnostics, errors = nominal.value, list(nominal.diagnostics), []
        for families, rows in choices:
            points = _quantiles(method.near, Parameters(batch, families), settings)
            values[rows] = _curve(points, len(rows))
            diagnostics += _doubts(points, settings, sought)
            levelled |= not _is_known(points[-bound])
            if np.isfinite((local := points[bound].local).value):
                modelled[rows] = method.at_draws(rows, local)
            errors += [] if local.error is None else [local.error]
    check, doubts = _check(values[1:], modelled[1:], settings, sought)
    return _Ranked(
        values, nominal, max(errors, default=None), diagnostics + doubts, check, levelled
    )


def _quantiles(inner: Inner, parameters: Parameters, settings: SolveSettings) -> dict[float, Point]:
    """By normal score. The far ones are for the means, and for a requirement."""
    asked = {float(ndtri(c)) for c in (settings.confidence, *settings.confidences)}
    for z in (1.65, min(parameters.reach, 3.3)):
        asked |= {z} if all(abs(z - other) > 0.7 for other in (0, *asked)) else set()
    points = {0.0: linearized(inner, parameters, np.zeros(parameters.dimension))}
    for side in (-1, 1):
        last = points[0.0]
        for z in sorted(asked - {0}):
            points[side * z] = last = extreme(inner, parameters, side * z, last)
    return dict(sorted(points.items()))


def _is_known(point: Point) -> bool:
    return point.converged and bool(np.isfinite(point.local.value))


def _curve(points: dict[float, Point], count: int) -> np.ndarray:
    """`count` evenly spaced quantiles. On the safe side they level off where the points end."""
    z, values = np.array(list(points)), np.array([p.local.value for p in points.values()])
    known = np.isfinite(values) & np.array([p.converged or at < 0 for at, p in points.items()])
    if not known[z <= 0].all():
        return np.full(count, np.nan)
    z, values = z[known], np.minimum.accumulate(values[known][::-1])[::-1]
    wanted = ndtri((np.arange(count) + 0.5) / count)
    slope = (values[1] - values[0]) / (z[1] - z[0])
    inside = PchipInterpolator(z, values)(wanted.clip(z[0], z[-1]))
    return np.asarray(inside + slope * np.minimum(wanted - z[0], 0))


def _doubts(points: dict[float, Point], settings: SolveSettings, sought: str) -> list[Diagnostic]:
    bounds = [-float(ndtri(c)) for c in (settings.confidence, *settings.confidences)]
    diagnostics = [
        replace(n, message=n.message.replace("at the nominal parameters", "at the bound"))
        for z in (*bounds, 0.0)
        for n in points[z].local.diagnostics
        if n.serious and (z or not np.isfinite(points[z].local.value))
    ][:1]
    lost = {z for z, p in points.items() if not _is_known(p)}
    unknown = any(z <= 0 and not np.isfinite(points[z].local.value) for z in lost)
    if unknown or lost & set(bounds):
        message = f"The search over the parameters for the bound on {sought} did not converge."
        return [*diagnostics, Diagnostic("not_converged", f"{message} {_MEND}")]
    optimistic = points[-bounds[0]]
    if -bounds[0] in lost or any(n.serious for n in optimistic.local.diagnostics):
        message = (
            f"The optimistic bound on {sought} was not found well, and cannot be relied on. "
            "The cautious one is not affected."
        )
        diagnostics.append(Diagnostic("rough_lower_bound", message, serious=False))
    return diagnostics


def _check(
    values: np.ndarray, modelled: np.ndarray, settings: SolveSettings, sought: str
) -> tuple[dict[str, Any], list[Diagnostic]]:
    """The bound beside rough values for the real draws."""
    tail = 1 - settings.confidence
    (bound,), (lower,) = quantiles(values, [tail]), quantiles(modelled, [tail])
    if np.isnan(bound + lower):
        return {"lower": np.nan, "confidence": np.nan}, []
    beyond = float(np.mean(modelled < bound))
    message = (
        f"FORM over the parameters puts the bound on {sought} at {bound:.3f}. The draws put it "
        f"near {lower:.3f}, and give that bound a confidence of about {1 - beyond:.1%}. {_MEND}"
    )
    # Where the draws hardly differ, a gap too small to matter would move many across the bound.
    matters = abs(bound - lower) > _SLIGHT * abs(bound)
    noted = matters and not tail / _NOTED**2 < beyond < _NOTED * tail
    diagnostics = [Diagnostic("first_order_bound", message, beyond > _SERIOUS * tail)] * bool(noted)
    return {"lower": lower, "confidence": 1 - beyond}, diagnostics
