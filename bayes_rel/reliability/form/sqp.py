"""Sequential quadratic programming for the design point: the fallback of FORM's own search.

It learns the curvature in every direction (BFGS, with Powell's damping), so it copes with a limit
state whose curvatures differ by orders of magnitude. It pays for that with a matrix for each row.
"""

import numpy as np

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.gradients import Plane, dot, length, tangents

_MOST_EVALUATIONS = 300
_MOST_ENTRIES = 2**22  # of the matrices held at once
_TOLERANCE = 1e-6


def nearest_points(batch: LimitStateBatch, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each row's search ended, for the caller to judge, and the evaluations that it took."""
    parts = np.array_split(
        np.arange(len(batch)), -(-starts.size * batch.dimension // _MOST_ENTRIES)
    )
    with np.errstate(all="ignore"):
        ends, spent = zip(*(_search(batch.take(rows), starts[rows]) for rows in parts), strict=True)
    return np.concatenate(ends), np.concatenate(spent)


def _search(batch: LimitStateBatch, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    levels = np.ones(len(batch)) if batch.levels is None else batch.levels
    spent = np.zeros(len(batch), int)

    def evaluate(rows: np.ndarray, points: np.ndarray) -> Plane:
        spent[rows] += 1
        return tangents(batch.take(rows), points).margin(levels[rows])

    rows = np.arange(len(batch))
    u, state = np.array(u), evaluate(rows, u)
    hessian = np.tile(np.eye(batch.dimension), (len(rows), 1, 1))
    share = np.ones(len(rows))
    while True:
        residual = length(u - dot(u, state.normal)[:, None] * state.normal)
        unfinished = (residual > _TOLERANCE) | (np.abs(state.gap) > _TOLERANCE)
        going = state.usable & unfinished & (share > 1e-8) & (spent < _MOST_EVALUATIONS)
        if not len(rows := np.flatnonzero(going)):
            return u, spent
        here, plane = u[rows], Plane(*(field[rows] for field in state))
        step, multiplier = _quadratic_step(hessian[rows], here, plane)
        step *= np.minimum(share[rows], np.maximum(length(here), 6) / length(step))[:, None]
        trial = evaluate(rows, here + step)
        if len(off := np.flatnonzero(~_improves(here, plane, step, trial, multiplier))):
            # A good step along a curved limit state leaves it, so step back onto it before judging.
            step[off] -= np.nan_to_num(trial.gap[:, None] * trial.normal)[off].clip(-6, 6)
            for field, new in zip(trial, evaluate(rows[off], (here + step)[off]), strict=True):
                field[off] = new
        accept = _improves(here, plane, step, trial, multiplier)
        turn = (trial.slope / plane.slope)[:, None] * trial.normal - plane.normal
        learned = _updated(hessian[rows], step, step + multiplier[:, None] * turn)
        hessian[rows[accept]], u[rows[accept]] = learned[accept], (here + step)[accept]
        for field, new in zip(state, trial, strict=True):
            field[rows[accept]] = new[accept]
        share[rows] = np.where(accept, np.minimum(4 * share[rows], 1), 0.3 * share[rows])


def _quadratic_step(
    hessian: np.ndarray, u: np.ndarray, plane: Plane
) -> tuple[np.ndarray, np.ndarray]:
    """The step and its Lagrange multiplier, with g in units of its slope."""
    solved = np.linalg.solve(hessian, np.stack([u, plane.normal], axis=2))
    inward, uphill = solved[..., 0], solved[..., 1]
    multiplier = (plane.gap - dot(plane.normal, inward)) / dot(plane.normal, uphill)
    return -inward - multiplier[:, None] * uphill, multiplier


def _improves(
    u: np.ndarray, plane: Plane, step: np.ndarray, trial: Plane, multiplier: np.ndarray
) -> np.ndarray:
    """Whether |u|²/2 falls, with a penalty on |g| that exceeds the multiplier."""
    closer = np.abs(plane.gap) - np.abs(trial.value / plane.slope)
    gain = (2 * np.abs(multiplier) + 1) * closer - dot(step, u + step / 2)
    return np.asarray(trial.usable & (gain > 0))


def _updated(hessian: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    expected = dot(hessian, step[:, None])
    bend, seen = dot(step, expected), dot(step, change)
    damping = np.where(seen < 0.2 * bend, 0.8 * bend / (bend - seen), 1.0)[:, None]
    change = damping * change + (1 - damping) * expected
    new = hessian + _square(change, dot(step, change)) - _square(expected, bend)
    # The multiple of the identity keeps rounding from making the matrix singular.
    new += 1e-13 * np.trace(new, axis1=1, axis2=2)[:, None, None] * np.eye(step.shape[1])
    return np.where(np.isfinite(new).all(axis=(1, 2), keepdims=True), new, hessian)


def _square(v: np.ndarray, divisor: np.ndarray) -> np.ndarray:
    return np.asarray(v[:, :, None] * (v / divisor[:, None])[:, None, :])
