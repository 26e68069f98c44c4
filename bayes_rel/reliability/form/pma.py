"""The performance measure approach: the least value of a function on the sphere |u| = β.

Each step heads for the least value of the function's linearization, as in the advanced mean value
method. Its length is estimated from the last step, and cut back until the function falls.
"""

from collections.abc import Callable

import numpy as np

from bayes_rel.reliability.evaluation.gradients import (
    Evaluate,
    Objective,
    Plane,
    Tangent,
    dot,
    length,
)

TOLERANCE = 5e-4  # in u; the error in the value is of the order of its square
_MOST_STEPS = 100

Aim = Callable[[np.ndarray, Tangent], np.ndarray]
"""`aim(rows, tangents)`: the solution of a better linearization than in u, or else NaN."""


def on_sphere(
    evaluate: Evaluate,
    objective: Objective,
    start: Tangent,
    beta: np.ndarray,
    aim: Aim | None = None,
    tolerance: float = TOLERANCE,
) -> tuple[Tangent, np.ndarray]:
    """The last point in each row, and the least value there, or NaN if the search failed.

    Where β is negative it is the greatest value. The start need not lie on the sphere. A point at
    which the function is lower just inside the sphere is no solution.
    """
    rows = np.arange(len(beta))
    at, sign, radius = start.take(rows), np.where(beta < 0, -1.0, 1.0), np.abs(beta)
    found = np.full(len(rows), np.nan)
    stride, share = np.ones((2, len(rows)))
    moved, last_pull = np.zeros((2, *at.u.shape))
    for _ in range(_MOST_STEPS):
        here = at.take(rows)
        plane = objective(rows, here)
        arrived = np.abs(length(here.u) - radius[rows]) < 1e-9
        pull = -beta[rows, None] * plane.normal - here.u
        done = (length(pull) < tolerance) & np.isfinite(plane.value)
        done = arrived & (done | ((beta[rows] <= 0) & np.isposinf(plane.value)))
        found[rows[done]] = _refined(plane, pull)[done]
        going = ~done & plane.usable & (share[rows] > 1e-6)
        going &= ~arrived | (length(pull + 2 * here.u) > tolerance)
        going |= ~done & (radius[rows] == 0)
        rows, here, pull, arrived = rows[going], here.take(going), pull[going], arrived[going]
        if not len(rows):
            break
        if aim is not None:
            better = aim(rows, here) - here.u
            pull = np.where(np.isfinite(better), better, pull)
        stride[rows] = secant_stride(moved[rows], last_pull[rows] - pull, stride[rows])
        u = here.u + (share * stride)[rows, None] * pull
        u = np.nan_to_num(u * (radius[rows] / np.maximum(length(u), 1e-300))[:, None])
        trial = evaluate(rows, u)
        new, old = sign[rows] * objective(rows, trial).value, sign[rows] * plane.value[going]
        accept = np.where(arrived, new <= old + 1e-13 * np.abs(old), ~np.isnan(new))
        at.put(rows[accept], trial.take(accept))
        moved[rows], last_pull[rows] = (u - here.u) * (accept & arrived)[:, None], pull
        share[rows] = np.where(accept, 1.0, 0.4 * share[rows] * arrived)
    return at, found


def secant_stride(moved: np.ndarray, relief: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Barzilai and Borwein's step length, from a move and the fall in the pull that it brought."""
    with np.errstate(all="ignore"):
        stride = dot(moved, moved) / dot(moved, relief)
    return np.where(stride > 0, np.clip(stride, 1e-4, 20), last)


def _refined(plane: Plane, pull: np.ndarray) -> np.ndarray:
    """The value after the step that is too short to be worth an evaluation."""
    with np.errstate(all="ignore"):
        return np.asarray(plane.value + np.nan_to_num(plane.slope * dot(plane.normal, pull)))
