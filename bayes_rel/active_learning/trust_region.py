"""One step towards a design point within a box in u, by SQP on the present surrogates."""

import numpy as np
from scipy.optimize import minimize

from bayes_rel.active_learning.evaluation import evaluate, points_at
from bayes_rel.active_learning.training_set import TrainingSets
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.random_streams import fixed_generator

_DIFFERENCE_STEP = 1e-5
_MAX_U = 12.0


def step_within(
    mode: LimitStateBatch, level: float, sets: TrainingSets, centre: np.ndarray, size: float
) -> tuple[np.ndarray, bool]:
    """The box's point of g = 0 that is nearest the origin, and whether there is one.

    If there is none, the point at which g comes nearest to 0.
    """
    steps = _DIFFERENCE_STEP * np.eye(len(centre))
    cache: dict[bytes, np.ndarray] = {}

    def margins(u: np.ndarray) -> np.ndarray:
        return evaluate(mode.event, points_at(mode, u), sets.predict, level).g

    def tangent(u: np.ndarray) -> np.ndarray:
        """g and then its gradient, in units of its scatter over the box."""
        key = u.tobytes()
        if key not in cache:
            g = margins(np.vstack([u, u + steps, u - steps])) / unit
            up, down = g[1:].reshape(2, -1)
            cache[key] = np.nan_to_num(np.r_[g[0], (up - down) / (2 * _DIFFERENCE_STEP)])
        return cache[key]

    box = np.clip(np.c_[centre - size, centre + size], -_MAX_U, _MAX_U)
    shares = fixed_generator().random((1024, len(centre)))
    tried = np.vstack([centre, box[:, 0] + shares * np.ptp(box, axis=1)])
    g = margins(tried)
    tried, g = tried[np.isfinite(g)], g[np.isfinite(g)]
    if len(g) < 2 or not g.std():
        return tried[-1] if len(g) else centre, False
    unit = g.std()
    sign = 1 if g[0] > 0 else -1
    across = tried[sign * g <= 0]
    if len(across):
        start = across[np.linalg.norm(across, axis=1).argmin()]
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
