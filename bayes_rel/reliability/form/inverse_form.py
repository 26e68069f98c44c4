"""Inverse FORM: the least safety factor on the sphere |u| = β, searched from many starts."""

from typing import NamedTuple

import numpy as np

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.gradients import Tangent, safety_factor, tangents
from bayes_rel.reliability.form.pma import on_sphere
from bayes_rel.reliability.form.several_points import directions, distinct


class Least(NamedTuple):
    factor: np.ndarray  # for each row; NaN where the search failed
    slope: np.ndarray  # its fall for a unit of β
    u: np.ndarray
    rival: float  # in the first row, how much further out a second design point lies
    evaluations: int


def least_factors(batch: LimitStateBatch, beta: float) -> Least:
    """Where β is negative they are the greatest."""
    sign, spent = np.copysign(1, beta), 0

    def search(part: LimitStateBatch, starts: np.ndarray) -> tuple[Tangent, np.ndarray]:
        def evaluate(rows: np.ndarray, u: np.ndarray) -> Tangent:
            nonlocal spent
            spent += len(rows)
            return tangents(part.take(rows), u)

        start = evaluate(np.arange(len(part)), np.broadcast_to(starts, (len(part), part.dimension)))
        return on_sphere(evaluate, safety_factor, start, np.full(len(part), beta))

    starts = np.zeros((1, batch.dimension))
    if beta:
        starts = np.vstack([starts, abs(beta) * directions(batch.dimension)])
    ends, values = search(batch.take(np.zeros(len(starts), int)), starts)
    reached = ends.factor()
    best = np.nan_to_num(sign * values, nan=np.inf).argmin()
    with np.errstate(all="ignore"):
        further = np.where(
            values == values[best], 0, sign * (values - values[best]) / reached.slope
        )
        # A search that failed may still have seen a factor that is lower than the least.
        beaten = (sign * (values[best] - reached.value) > 1e-3 * reached.slope[best]).any()
    if np.isnan(values[best]) or beaten:
        lost = np.full(len(batch), np.nan)
        return Least(lost, lost.copy(), np.zeros((len(batch), batch.dimension)), np.inf, spent)
    kept = distinct(ends.u, further)
    factor, slope, u = np.full(len(batch), np.nan), np.ones(len(batch)), np.zeros((len(batch), 1))
    for start in ends.u[kept]:
        at, value = search(batch, start)
        lower = np.isnan(factor) | (sign * value < sign * factor)
        factor, slope = np.where(lower, value, factor), np.where(lower, at.factor().slope, slope)
        u = np.where(lower[:, None], at.u, u)
    rival = further[kept[1]] if len(kept) > 1 and np.isfinite(values[best]) else np.inf
    return Least(factor, slope, u, rival, spent)
