"""Sequential quadratic programming for the design point: the fallback where HL-RF fails.

It learns the curvature in every direction (BFGS, with Powell's damping), so it copes with a limit
state whose curvatures differ by orders of magnitude. It pays for that with a matrix for each
parameter set. See Nocedal and Wright, "Numerical Optimization", chapter 18.
"""

import numpy as np

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.gradients import Plane, dot, length, tangents
from bayes_rel.reliability.evaluation.points import split_sets

_MAX_EVALUATIONS = 300
_MAX_HESSIAN_ENTRIES = 2**22  # held at once
_TOLERANCE = 1e-6


def search_by_sqp(batch: LimitStateBatch, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Where each set's search ended, for the caller to judge, and the evaluations that it took."""
    parts = split_sets(batch, batch.dimension**2, _MAX_HESSIAN_ENTRIES)
    with np.errstate(all="ignore"):
        ends, spent = zip(*(_search(batch.take(sets), starts[sets]) for sets in parts), strict=True)
    return np.concatenate(ends), np.concatenate(spent)


def _search(batch: LimitStateBatch, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    levels = np.ones(len(batch)) if batch.levels is None else batch.levels
    spent = np.zeros(len(batch), int)

    def evaluate(sets: np.ndarray, points: np.ndarray) -> Plane:
        spent[sets] += 1
        return tangents(batch.take(sets), points).margin(levels[sets])

    sets = np.arange(len(batch))
    u, state = np.array(u), evaluate(sets, u)
    hessian = np.tile(np.eye(batch.dimension), (len(sets), 1, 1))
    share = np.ones(len(sets))  # of the full step
    while True:
        residual = length(u - dot(u, state.normal)[:, None] * state.normal)
        unfinished = (residual > _TOLERANCE) | (np.abs(state.gap) > _TOLERANCE)
        going = state.usable & unfinished & (share > 1e-8) & (spent < _MAX_EVALUATIONS)
        if not len(sets := np.flatnonzero(going)):
            return u, spent
        here, plane = u[sets], Plane(*(field[sets] for field in state))
        step, multiplier = _quadratic_step(hessian[sets], here, plane)
        step *= np.minimum(share[sets], np.maximum(length(here), 6) / length(step))[:, None]
        trial = evaluate(sets, here + step)
        off = np.flatnonzero(~_improves(here, plane, step, trial, multiplier))
        if len(off):
            # A good step along a curved limit state leaves it, so step back onto it before judging.
            step[off] -= np.nan_to_num(trial.gap[:, None] * trial.normal)[off].clip(-6, 6)
            for field, new in zip(trial, evaluate(sets[off], (here + step)[off]), strict=True):
                field[off] = new
        accept = _improves(here, plane, step, trial, multiplier)
        turn = (trial.slope / plane.slope)[:, None] * trial.normal - plane.normal
        learned = _bfgs_update(hessian[sets], step, step + multiplier[:, None] * turn)
        hessian[sets[accept]], u[sets[accept]] = learned[accept], (here + step)[accept]
        for field, new in zip(state, trial, strict=True):
            field[sets[accept]] = new[accept]
        share[sets] = np.where(accept, np.minimum(4 * share[sets], 1), 0.3 * share[sets])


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
    return trial.usable & (gain > 0)


def _bfgs_update(hessian: np.ndarray, step: np.ndarray, change: np.ndarray) -> np.ndarray:
    expected = dot(hessian, step[:, None])
    modelled, observed = dot(step, expected), dot(step, change)
    damping = np.where(observed < 0.2 * modelled, 0.8 * modelled / (modelled - observed), 1.0)
    change = damping[:, None] * change + (1 - damping[:, None]) * expected
    new = hessian + _outer(change, dot(step, change)) - _outer(expected, modelled)
    # The multiple of the identity keeps rounding from making the matrix singular.
    new += 1e-13 * np.trace(new, axis1=1, axis2=2)[:, None, None] * np.eye(step.shape[1])
    return np.where(np.isfinite(new).all(axis=(1, 2), keepdims=True), new, hessian)


def _outer(v: np.ndarray, divisor: np.ndarray) -> np.ndarray:
    return v[:, :, None] * (v / divisor[:, None])[:, None, :]
