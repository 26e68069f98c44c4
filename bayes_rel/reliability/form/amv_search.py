"""The advanced mean value methods, which search a linearization of g in place of g itself.

AMV linearizes once, at the means. AMV+ linearizes again at each point that it finds. See Eldred and
others, on the reliability methods of Dakota.
"""

import numpy as np

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.gradients import (
    Evaluate,
    Objective,
    Tangent,
    dot,
    length,
    linear_in_x,
    margin_at,
)
from bayes_rel.reliability.form.pma import TOLERANCE, Aim, on_sphere, secant_stride

_MOST_STEPS = 60
_INNER = 2e-5  # the tolerance of a search on a linearization, where steps cost nothing


def to_surface(
    evaluate: Evaluate,
    objective: Objective,
    start: Tangent,
    aim: Aim | None = None,
    tolerance: float = TOLERANCE,
) -> tuple[Tangent, np.ndarray]:
    """AMV+: the last point in each row, and its β, or NaN if the search failed.

    The step along the limit state is relaxed by a secant rule, without which a curved limit state
    sends the points round in a cycle.
    """
    rows = np.arange(len(start.u))
    at, beta = start.take(rows), np.full(len(rows), np.nan)
    stride, share = np.ones((2, len(rows)))
    moved, last_pull = np.zeros((2, *at.u.shape))
    fading = np.zeros(len(rows), bool)
    for _ in range(_MOST_STEPS):
        here = at.take(rows)
        plane = objective(rows, here)
        with np.errstate(all="ignore"):
            distance = plane.gap - dot(here.u, plane.normal)
            step = -distance[:, None] * plane.normal - here.u
        done = (length(step) < tolerance) & ~fading[rows]
        beta[rows[done]] = distance[done]
        going = ~done & plane.usable & (share[rows] > 1e-6) & (length(step) > 1e-3 * tolerance)
        rows, here, step, normal = rows[going], here.take(going), step[going], plane.normal[going]
        if not len(rows):
            break
        if aim is not None:
            better = aim(rows, here) - here.u
            step = np.where(np.isfinite(better), better, step)
        pull, aside = _across(step, normal), _across(moved[rows], normal)
        aside *= (dot(aside, aside) > 0.1 * dot(moved[rows], moved[rows]))[:, None]
        stride[rows] = secant_stride(aside, last_pull[rows] - pull, stride[rows])
        step += (stride[rows, None] - 1) * pull
        step *= np.minimum(share[rows], np.maximum(length(here.u), 6) / (length(step) + 1e-300))[
            :, None
        ]
        trial = evaluate(rows, here.u + step)
        reached = objective(rows, trial)
        accept = reached.usable
        at.put(rows[accept], trial.take(accept))
        # Where g only touches 0, its slope goes on falling however short the steps become.
        fading[rows] |= reached.slope < 0.8 * plane.slope[going]
        fading[rows] &= length(step) < 30 * tolerance
        moved[rows], last_pull[rows] = step * accept[:, None], pull
        share[rows] = np.where(accept, 1.0, 0.4 * share[rows])
    return at, beta


def surface_in_x(batch: LimitStateBatch, levels: np.ndarray) -> Aim:
    """Aim at the design point of the expansion in x."""

    def aim(rows: np.ndarray, about: Tangent) -> np.ndarray:
        model = linear_in_x(batch.take(rows), about)
        at, beta = to_surface(model, margin_at(levels[rows]), about, tolerance=_INNER)
        return np.where(np.isnan(beta)[:, None], np.nan, at.u)

    return aim


def sphere_in_x(batch: LimitStateBatch, beta: np.ndarray) -> Aim:
    """Aim at the point of the sphere that is worst by the expansion in x."""
    return lambda rows, about: worst_in_x(batch.take(rows), about, about.factor().value, beta[rows])


def worst_in_x(
    batch: LimitStateBatch, about: Tangent, levels: np.ndarray, beta: np.ndarray
) -> np.ndarray:
    """Where on the sphere the margin's expansion in x is least; NaN if that was not found."""
    model = linear_in_x(batch, about)
    at, least = on_sphere(model, margin_at(levels), about, beta, tolerance=_INNER)
    return np.where(np.isnan(least)[:, None], np.nan, at.u)


def _across(v: np.ndarray, normal: np.ndarray) -> np.ndarray:
    return np.asarray(v - dot(v, normal)[:, None] * normal)
