"""Checking a failure probability with estimators that share no sample or weight with it.

Each makes a pilot run. The one that promises the cheapest answer is then sampled on until it
agrees, disagrees, or has spent its budget.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.sampling.estimate import SamplingTask
from bayes_rel.reliability.sampling.estimators.annealing import annealed_runs
from bayes_rel.reliability.sampling.estimators.mixture import Mixtures, wide_spread
from bayes_rel.reliability.sampling.estimators.samples import FailureSample
from bayes_rel.reliability.sampling.estimators.subset_levels import stratified_runs
from bayes_rel.reliability.sampling.estimators.weighting import sample_failures, sample_widened

TOLERANCE = 0.10
_TARGET_ERROR, _MAX_ERROR = 0.025, 0.045  # relative, of the check itself
WIDENING, SUBSETS = "widened Monte Carlo", "subset simulation"
_ANNEALING, _IMPORTANCE = "annealed sampling", "fresh importance sampling"
_IMPORTANCE_PENALTY = 8e7  # It confirms only where the others would take this much more work.
_PILOT_EFFORT = 16
_SECOND_PASS = 3  # times the pilot's effort
_MAX_WORK = 5e8  # evaluations, times the variables and a few more for the fixed cost


class CrossCheck(NamedTuple):
    estimator: str
    found: FailureSample
    confirmed: bool


class Checkers:
    """The estimators that can check `beta` in one parameter set, and the failures they saw.

    Only importance sampling, which a `mixture` adds, knows where the regions are.
    """

    def __init__(
        self,
        task: SamplingTask,
        single: LimitStateBatch,
        beta: float,
        strata: Sequence[int],
        annealing_spread: float = 1.0,
        mixture: Mixtures | None = None,
    ) -> None:
        self._task, self._single, self._beta = task, single, beta
        self._strata, self._annealing_spread, self._mixture = strata, annealing_spread, mixture
        self.failures_seen: list[FailureSample] = []
        self.names = [WIDENING, SUBSETS]
        if annealing_spread > 1:
            self.names.append(_ANNEALING)
        if mixture:
            self.names.append(_IMPORTANCE)

    def run(self, name: str, effort: int = _PILOT_EFFORT, keep: bool = True) -> FailureSample:
        """With `keep`, its failures join `failures_seen`."""
        single, rng = self._single, self._task.rng
        copies = single.take(np.zeros(effort, int))
        if name == SUBSETS:
            runs, failures_seen = stratified_runs(copies, self._strata, rng, keep)
            found = runs.pool()
        elif name == _ANNEALING:
            found = annealed_runs(copies, self._annealing_spread, rng, keep).pool()
            failures_seen = [found]
        elif name == _IMPORTANCE and self._mixture:
            found = sample_failures(single, self._mixture, 8 * effort, rng, keep=False)
            failures_seen = []
        else:
            spread = wide_spread(np.clip(self._beta - 0.5, 0, 150), single.dimension)
            found = sample_widened(single, spread, effort, rng)
            failures_seen = [found]
        if keep:
            self.failures_seen += failures_seen
        self._task.evaluations += found.evaluations
        return found

    def confirm(self, error: float, thorough: bool) -> CrossCheck:
        """Is Pf within 10% of Φ(-beta)? `error` is that estimate's relative standard error.

        One estimator must agree, and none may find clearly more. Unless `thorough`, the others are
        tried only if the first is slow to settle.
        """
        beta, unit_cost = self._beta, self._single.dimension / 2 + 15
        pilots = {}
        for name in self.names:
            pilots[name] = self.run(name)
            if exceeds(pilots[name], beta):
                return CrossCheck(name, pilots[name], confirmed=False)
            if not thorough and pilots[name].error < 0.15:
                break
        second_pass = _SECOND_PASS * unit_cost * sum(p.evaluations for p in pilots.values())

        def rank(name: str) -> tuple[bool, float]:
            found = pilots[name]
            hopeful = _may_agree(found, beta) or _agrees(found, beta, error, _MAX_ERROR)
            work = found.evaluations * (found.error / _TARGET_ERROR) ** 2 * unit_cost
            if name == _IMPORTANCE:
                work += _IMPORTANCE_PENALTY + second_pass
            return not hopeful, work

        tried = []
        for name in sorted(pilots, key=rank):
            found, effort = pilots[name], _PILOT_EFFORT
            most = _MAX_WORK / unit_cost / found.evaluations * _PILOT_EFFORT
            while _may_agree(found, beta) and not _agrees(found, beta, error, 1.3 * _TARGET_ERROR):
                wanted = max(effort * (found.error / _TARGET_ERROR) ** 2 * 1.1, 2 * effort)
                added = min(wanted, 16 * effort, most) - effort
                more = _PILOT_EFFORT * math.ceil(added / _PILOT_EFFORT)
                if more <= 0 or wanted > 8 * most:
                    break
                found = _merge(found, effort, self.run(name, more, keep=False), more)
                effort += more
            tried.append(CrossCheck(name, found, confirmed=False))
            if exceeds(found, beta):
                return tried[-1]
            if _agrees(found, beta, error, _MAX_ERROR):
                # Importance sampling cannot see a region that was missed, so the others run again.
                others = [n for n in self.names if n != name] if name == _IMPORTANCE else []
                for other in others:
                    seen = self.run(other, _SECOND_PASS * _PILOT_EFFORT)
                    if exceeds(seen, beta):
                        return CrossCheck(other, seen, confirmed=False)
                return CrossCheck(name, found, confirmed=True)
        return min(tried, key=lambda check: check.found.error)


def pf_ratio(found: FailureSample, beta: float) -> float:
    with np.errstate(all="ignore"):
        return float(np.exp(found.log_pf - log_ndtr(-beta)))


def exceeds(found: FailureSample, beta: float) -> bool:
    """Whether a sample shows, beyond its own noise, that Pf is well above Φ(-beta)."""
    return found.error < 0.24 and pf_ratio(found, beta) * (1 - 4 * found.error) > 1 + TOLERANCE


def _may_agree(found: FailureSample, beta: float) -> bool:
    ratio = pf_ratio(found, beta)
    room = TOLERANCE + 3 * found.error * max(ratio, 1)
    return bool(np.isfinite(found.error) and found.error > 0.008 and abs(ratio - 1) < room)


def _agrees(found: FailureSample, beta: float, error: float, max_error: float) -> bool:
    gap, noise = abs(pf_ratio(found, beta) - 1), float(np.hypot(found.error, error))
    return found.error <= max_error and noise <= _MAX_ERROR and gap + noise <= TOLERANCE


def _merge(a: FailureSample, effort_a: int, b: FailureSample, effort_b: int) -> FailureSample:
    logs = np.array([a.log_pf, b.log_pf]) + np.log([effort_a, effort_b])
    total = np.logaddexp(*logs)
    parts = np.exp(logs - total)
    errors = np.where(parts > 0, [a.error, b.error], 0)
    return a._replace(
        log_pf=float(total - np.log(effort_a + effort_b)),
        error=float(np.linalg.norm(parts * errors)),
        undefined=float(parts @ [a.undefined, b.undefined]),
        evaluations=a.evaluations + b.evaluations,
    )
