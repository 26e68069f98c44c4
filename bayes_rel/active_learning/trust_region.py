"""One step towards a design point, on the present models and within a box."""

import numpy as np
from scipy.optimize import minimize

from bayes_rel.active_learning.evaluation import points_at, traced
from bayes_rel.active_learning.training_set import TrainingSets, by_means
from bayes_rel.problem.batch import LimitStateBatch

_NUDGE = 1e-5
_FURTHEST = 12.0


def step_within(
    row: LimitStateBatch, level: float, benches: TrainingSets, centre: np.ndarray, size: float
) -> tuple[np.ndarray, bool]:
    """The box's point of g = 0 that is nearest the origin, and whether there is one.

    If there is none, the point at which g comes nearest to 0.
    """
    eye, known = np.eye(len(centre)), dict[bytes, np.ndarray]()

    def margins(u: np.ndarray) -> np.ndarray:
        return traced(row.event, points_at(row, u), by_means(benches), level).g

    def tangent(u: np.ndarray) -> np.ndarray:
        if (key := u.tobytes()) not in known:
            g = margins(np.vstack([u, u + _NUDGE * eye, u - _NUDGE * eye])) / unit
            up, down = g[1:].reshape(2, -1)
            known[key] = np.nan_to_num(np.r_[g[0], (up - down) / (2 * _NUDGE)])
        return known[key]

    box = np.clip(np.c_[centre - size, centre + size], -_FURTHEST, _FURTHEST)
    shares = np.random.default_rng(0).random((1024, len(centre)))
    tried = np.vstack([centre, box[:, 0] + shares * np.ptp(box, axis=1)])
    g = margins(tried)
    tried, g = tried[np.isfinite(g)], g[np.isfinite(g)]
    if len(g) < 2 or not (unit := g.std()):
        return tried[-1] if len(g) else centre, False
    sign = 1 if g[0] > 0 else -1
    if (across := sign * g <= 0).any():
        start = tried[across][np.linalg.norm(tried[across], axis=1).argmin()]
    else:
        start = minimize(
            lambda u: (sign * tangent(u)[0], sign * tangent(u)[1:]),
            tried[(sign * g).argmin()],
            jac=True,
            bounds=box,
        ).x
        if sign * tangent(start)[0] > 0:
            return start, False
    found = minimize(
        lambda u: (u @ u / 2, u),
        start,
        jac=True,
        method="SLSQP",
        bounds=box,
        constraints={"type": "eq", "fun": lambda u: tangent(u)[0], "jac": lambda u: tangent(u)[1:]},
        options={"ftol": 1e-9},
    ).x
    return (found, True) if abs(tangent(found)[0]) < 1e-4 else (start, False)
