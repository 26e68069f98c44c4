"""Inverse FORM, or the performance measure approach: the least value on the sphere |u| = β.

See Tu, Choi and Park, "A new study on reliability-based design optimization". Each step heads for
the least value of the linearization, as in the advanced mean value method. Its length is estimated
from the last step, and cut back until the value falls. Points are (n_sets, n_variables).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from bayes_rel.ensemble import NOMINAL
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.gradients import (
    Evaluate,
    Objective,
    Tangent,
    dot,
    length,
    safety_factor,
    tangents,
)
from bayes_rel.reliability.form.multistart import directions, distinct

TOLERANCE = 5e-4  # in u; the error in the value is of the order of its square
_MAX_STEPS = 100

Aim = Callable[[np.ndarray, Tangent], np.ndarray]
"""`aim(sets, tangents)`: the solution of a better linearization than in u, or else NaN."""


class LeastFactors(NamedTuple):
    factor: np.ndarray  # NaN where the search failed
    slope: np.ndarray  # its fall for a unit of β
    u: np.ndarray
    gap_to_second: float  # how much further out a second nominal design point lies
    evaluations: int


def least_factors(batch: LimitStateBatch, beta: float) -> LeastFactors:
    """The least safety factor on the sphere, or the greatest where β is negative.

    The nominal set is searched from many starts, and every set from each point that those find.
    """
    sign, spent = np.copysign(1, beta), 0

    def search(part: LimitStateBatch, starts: np.ndarray) -> tuple[Tangent, np.ndarray]:
        def evaluate(sets: np.ndarray, u: np.ndarray) -> Tangent:
            nonlocal spent
            spent += len(sets)
            return tangents(part.take(sets), u)

        start = evaluate(np.arange(len(part)), np.broadcast_to(starts, (len(part), part.dimension)))
        return minimize_on_sphere(evaluate, safety_factor, start, np.full(len(part), beta))

    starts = np.zeros((1, batch.dimension))
    if beta:
        starts = np.vstack([starts, abs(beta) * directions(batch.dimension)])
    ends, values = search(batch.take(np.full(len(starts), NOMINAL)), starts)
    reached = ends.factor()
    best = np.nan_to_num(sign * values, nan=np.inf).argmin()
    with np.errstate(all="ignore"):
        further = sign * (values - values[best]) / reached.slope
        further[values == values[best]] = 0
        # A search that failed may still have seen a factor that is lower than the least.
        beaten = (sign * (values[best] - reached.value) > 1e-3 * reached.slope[best]).any()
    factor, slope = np.full((2, len(batch)), np.nan)
    u = np.zeros((len(batch), batch.dimension))
    if np.isnan(values[best]) or beaten:
        return LeastFactors(factor, slope, u, np.inf, spent)
    kept = distinct(ends.u, further)
    for start in ends.u[kept]:
        at, value = search(batch, start)
        lower = np.isnan(factor) | (sign * value < sign * factor)
        factor, slope = np.where(lower, value, factor), np.where(lower, at.factor().slope, slope)
        u = np.where(lower[:, None], at.u, u)
    gap = further[kept[1]] if len(kept) > 1 and np.isfinite(values[best]) else np.inf
    return LeastFactors(factor, slope, u, gap, spent)


def minimize_on_sphere(
    evaluate: Evaluate,
    objective: Objective,
    start: Tangent,
    beta: np.ndarray,
    aim: Aim | None = None,
    tolerance: float = TOLERANCE,
) -> tuple[Tangent, np.ndarray]:
    """The last point for each set, and the least value there, or NaN if the search failed.

    Where β is negative it is the greatest value. The start need not lie on the sphere. A point at
    which the function is lower just inside the sphere is no solution.
    """
    sets = np.arange(len(beta))
    at, sign, radius = start.take(sets), np.where(beta < 0, -1.0, 1.0), np.abs(beta)
    found = np.full(len(sets), np.nan)
    stride, share = np.ones((2, len(sets)))  # the step's length, and the share of it to try
    moved, last_residual = np.zeros((2, *at.u.shape))
    for _ in range(_MAX_STEPS):
        here = at.take(sets)
        plane = objective(sets, here)
        arrived = np.abs(length(here.u) - radius[sets]) < 1e-9
        residual = -beta[sets, None] * plane.normal - here.u  # to the plane's least on the sphere
        done = (length(residual) < tolerance) & np.isfinite(plane.value)
        done = arrived & (done | ((beta[sets] <= 0) & np.isposinf(plane.value)))
        # The last step is too short to be worth an evaluation, so the plane gives its effect.
        with np.errstate(all="ignore"):
            last_change = np.nan_to_num(plane.slope * dot(plane.normal, residual))
            found[sets[done]] = (plane.value + last_change)[done]
        going = ~done & plane.usable & (share[sets] > 1e-6)
        going &= ~arrived | (length(residual + 2 * here.u) > tolerance)
        going |= ~done & (radius[sets] == 0)
        sets, here = sets[going], here.take(going)
        residual, arrived = residual[going], arrived[going]
        if not len(sets):
            break
        if aim is not None:
            better = aim(sets, here) - here.u
            residual = np.where(np.isfinite(better), better, residual)
        stride[sets] = secant_stride(moved[sets], last_residual[sets] - residual, stride[sets])
        u = here.u + (share * stride)[sets, None] * residual
        u = np.nan_to_num(u * (radius[sets] / np.maximum(length(u), 1e-300))[:, None])
        trial = evaluate(sets, u)
        new, old = sign[sets] * objective(sets, trial).value, sign[sets] * plane.value[going]
        accept = np.where(arrived, new <= old + 1e-13 * np.abs(old), ~np.isnan(new))
        at.put(sets[accept], trial.take(accept))
        moved[sets], last_residual[sets] = (u - here.u) * (accept & arrived)[:, None], residual
        share[sets] = np.where(accept, 1.0, 0.4 * share[sets] * arrived)
    return at, found


def secant_stride(moved: np.ndarray, fall: np.ndarray, last: np.ndarray) -> np.ndarray:
    """Barzilai and Borwein's step length, from a move and its fall in the residual."""
    with np.errstate(all="ignore"):
        stride = dot(moved, moved) / dot(moved, fall)
    return np.where(stride > 0, np.clip(stride, 1e-4, 20), last)
