"""Subset simulation in parts, for failure regions that g's value does not lead to.

The failures beyond one switch of g are one stratum, those beyond the next but not the first are
another, and a last run counts the rest. No failure is counted twice, and none is left out.
"""

from collections.abc import Sequence

import numpy as np
from scipy.special import logsumexp, softmax

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.sampling.estimators.chains import Walker
from bayes_rel.reliability.sampling.estimators.simulation import Runs, Simulation
from bayes_rel.reliability.sampling.estimators.subset_levels import subset_runs
from bayes_rel.reliability.sampling.regions.failure_search import Pilots, typical_log_pf

_MOST_TRIED, _MOST_STRATA = 16, 6


def choose_strata(row: LimitStateBatch, pilots: Pilots, rng: np.random.Generator) -> list[int]:
    """The guides that found much more beyond their switch than the plain runs did."""
    if (top := typical_log_pf(pilots)) == -np.inf:
        return []
    pf = {guide: np.exp(runs.log_pf - top) for guide, runs in pilots.items()}

    def beyond(guide: int, of: int) -> np.ndarray:
        walker = Walker(row.take(np.zeros(len(pf[of]), int)), rng, guide)
        return np.asarray(walker.at(pilots[of].failures.transpose(0, 2, 1)).switch <= 0)

    chosen: list[int] = []
    for guide in sorted(set(pilots) - {0}, key=lambda g: -pf[g].mean())[:_MOST_TRIED]:
        if pf[guide].mean() < 0.01 or len(chosen) == _MOST_STRATA:
            break
        seen = pf[0] * beyond(guide, 0).mean(axis=1)
        # A large region must be seen by most runs: one lucky run would make the mean look right.
        if (np.median if pf[guide].mean() > 0.15 else np.mean)(seen) < 0.35 * pf[guide].mean():
            taken = np.any([beyond(earlier, guide) for earlier in chosen], axis=0)
            if np.mean(taken) < 0.8:
                chosen.append(guide)
    return chosen


def stratified_runs(
    batch: LimitStateBatch, strata: Sequence[int], rng: np.random.Generator, keep: bool = False
) -> tuple[Runs, list[Simulation]]:
    """One run of the whole in each row; and with `keep`, the failures of each stratum."""
    # The last run keeps out of the first stratum, which would otherwise lure it from the rest.
    rest = -strata[0] if strata else 0
    parts = [
        subset_runs(batch, rng, guide, excluded=strata[:i], keep=keep)
        for i, guide in enumerate([*strata, rest])
    ]
    log_pf, undefined, _, spent = (np.stack(field) for field in zip(*parts, strict=True))
    undefined = (softmax(np.maximum(log_pf, -1e300), axis=0) * undefined).sum(axis=0)
    whole = Runs(logsumexp(log_pf, axis=0), undefined, parts[0].failures[:, :0], spent.sum(axis=0))
    return whole, [part.simulation() for part in parts if keep]
