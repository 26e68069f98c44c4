"""Subset simulation of one row, by adaptive conditional sampling.

Au and Beck, "Estimation of small failure probabilities in high dimensions by subset simulation";
Papaioannou and others, "MCMC algorithms for subset simulation".
"""

import numpy as np

from bayes_rel.problem.batch import Batch
from bayes_rel.reliability.probe import POINTS, margins
from bayes_rel.reliability.widened import Simulation
from bayes_rel.runtime import in_parallel

_STEPS = 8  # of each chain; each level keeps one sample in this many
_MOST_LEVELS = 40


def subset_simulation(row: Batch, runs: int, rng: np.random.Generator) -> Simulation:
    """The mean of independent runs, whose scatter gives the error."""
    done = list(in_parallel(lambda own: _run(row, own), rng.spawn(runs)))
    pf = np.exp([run.log_pf for run in done])
    failures = np.concatenate([run.failures[: POINTS // runs] for run in done])
    spent = sum(run.evaluations for run in done)
    if not pf.any():
        return Simulation(-np.inf, np.inf, 0.0, failures, np.zeros(0), spent)
    error = (pf / pf.mean()).std(ddof=1) / np.sqrt(runs)
    undefined = np.average([run.undefined for run in done], weights=pf)
    return Simulation(np.log(pf.mean()), error, undefined, failures, np.zeros(len(failures)), spent)


def _run(row: Batch, rng: np.random.Generator) -> Simulation:
    def margin(u: np.ndarray) -> np.ndarray:
        g = margins(row, np.ascontiguousarray(u.T))[0]
        return np.where(np.isnan(g), -np.inf, g)

    u = rng.standard_normal((_STEPS, POINTS, row.dimension))
    g = np.stack([margin(points) for points in u])
    log_pf, step = 0.0, 0.6
    for level in range(1, _MOST_LEVELS + 1):
        threshold = max(np.partition(g, POINTS - 1, axis=None)[POINTS - 1], 0.0)
        inside = g <= threshold
        if threshold > 0 and inside.mean() > 0.5:
            # A plateau: go on from whatever lies below it.
            inside = g < threshold
            threshold = max(np.nextafter(threshold, 0), 0.0)
        if not inside.any():
            break
        log_pf += np.log(inside.mean())
        if (g[inside] <= 0).all():
            failures = rng.permutation(u[inside])[:POINTS]
            undefined = float(np.isneginf(g[inside]).mean())
            return Simulation(log_pf, np.inf, undefined, failures, np.zeros(0), level * g.size)
        seeds = np.resize(rng.permutation(inside.sum()), POINTS)
        point, value = u[inside][seeds], g[inside][seeds]
        for i in range(_STEPS):
            trial = np.sqrt(1 - step**2) * point + step * rng.standard_normal(point.shape)
            reached = margin(trial)
            accept = reached <= threshold
            point[accept], value[accept] = trial[accept], reached[accept]
            u[i], g[i] = point, value
            step = min(step * np.exp(accept.mean() - 0.44), 1.0)
    return Simulation(-np.inf, np.inf, 0.0, u[0, :0], np.zeros(0), level * g.size)
