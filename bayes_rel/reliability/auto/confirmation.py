"""Checking a failure probability with estimators that share no sample or weight with it."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.sampling.estimators.annealing import annealed_runs
from bayes_rel.reliability.sampling.estimators.mixture import Mixtures
from bayes_rel.reliability.sampling.estimators.simulation import Simulation
from bayes_rel.reliability.sampling.estimators.weighting import sampled_failures
from bayes_rel.reliability.sampling.estimators.widened import wide_spread, widened
from bayes_rel.reliability.sampling.regions.strata import stratified_runs

TOLERANCE = 0.10
_AIM, _USABLE = 0.025, 0.045  # the check's own relative error: aimed for, and still telling
SUBSETS = "subset simulation"
_SIGHTED = "fresh importance sampling"
_RELUCTANCE = 8e7  # it confirms only where a blind estimator would take this much more work
_HARDER = 3
_MOST_WORK = 5e8  # evaluations, times the variables and a few more for the fixed cost

Estimator = Callable[[int, bool], tuple[Simulation, list[Simulation]]]
"""From an effort and whether to keep failures: an estimate, and samples of those failures."""


class Check(NamedTuple):
    confirmed: bool
    exceeded: bool  # the check found clearly more
    estimator: str
    ratio: float  # of the check's Pf to the claimed one
    found: Simulation
    evidence: list[Simulation]  # from every estimator that was tried
    evaluations: int


def estimators(
    row: LimitStateBatch,
    beta: float,
    strata: Sequence[int],
    hot: float | None,
    rng: np.random.Generator,
    mixture: Mixtures | None = None,
) -> dict[str, Estimator]:
    """Those that can serve. All are blind to the claim's regions, except the one that a `mixture`
    adds."""

    def by_widening(effort: int, keep: bool) -> tuple[Simulation, list[Simulation]]:
        spread = wide_spread(np.clip(beta - 0.5, 0, 150), row.dimension)
        return (found := widened(row, spread, effort, rng)), [found]

    def by_subsets(effort: int, keep: bool) -> tuple[Simulation, list[Simulation]]:
        runs, evidence = stratified_runs(row.take(np.zeros(effort, int)), strata, rng, keep)
        return runs.simulation(), evidence

    def by_annealing(effort: int, keep: bool) -> tuple[Simulation, list[Simulation]]:
        found = annealed_runs(row.take(np.zeros(effort, int)), hot or 1, rng, keep).simulation()
        return found, [found]

    def by_importance(effort: int, keep: bool) -> tuple[Simulation, list[Simulation]]:
        assert mixture
        return sampled_failures(row, mixture, 8 * effort, rng, False), []

    known = {"widened Monte Carlo": by_widening, SUBSETS: by_subsets}
    known |= {"annealed sampling": by_annealing} if hot and hot > 1 else {}
    return known | ({_SIGHTED: by_importance} if mixture else {})


def confirm(
    checkers: dict[str, Estimator], beta: float, error: float, dimension: int, thorough: bool
) -> Check:
    """Is Pf within 10% of Φ(-beta)? `error` is that claim's relative standard error.

    One estimator must agree, and none may find clearly more. Unless `thorough`, the others are
    tried only if the first is slow to settle.
    """
    pilots: dict[str, Simulation] = {}
    evidence: list[Simulation] = []
    spent, first, each = 0, 16, dimension / 2 + 15

    def verdict(name: str, found: Simulation, confirmed: bool) -> Check:
        ratio = _ratio(found, beta)
        return Check(confirmed, _exceeds(found, beta), name, ratio, found, evidence, spent)

    def looked(name: str, effort: int) -> Simulation:
        nonlocal spent
        found, kept = checkers[name](effort, True)
        evidence.extend(kept)
        spent += found.evaluations
        return found

    for name in checkers:
        pilots[name] = looked(name, first)
        if _exceeds(pilots[name], beta):
            return verdict(name, pilots[name], False)
        if not thorough and pilots[name].error < 0.15:
            break

    def promise(name: str) -> tuple[bool, float]:
        found = pilots[name]
        hopeful = _may_agree(found, beta) or _agrees(found, beta, error, _USABLE)
        work = found.evaluations * (found.error / _AIM) ** 2 * each
        if name == _SIGHTED:
            work += _RELUCTANCE + _HARDER * each * sum(p.evaluations for p in pilots.values())
        return not hopeful, work

    tried = []
    for name in sorted(pilots, key=promise):
        found, effort = pilots[name], first
        most = _MOST_WORK / each / found.evaluations * first
        while _may_agree(found, beta) and not _agrees(found, beta, error, 1.3 * _AIM):
            wanted = max(effort * (found.error / _AIM) ** 2 * 1.1, 2 * effort)
            more = first * math.ceil((min(wanted, 16 * effort, most) - effort) / first)
            if more <= 0 or wanted > 8 * most:
                break
            fresh, _ = checkers[name](more, False)
            found, effort = _merged(found, effort, fresh, more), effort + more
            spent += fresh.evaluations
        tried.append((name, found))
        if _exceeds(found, beta):
            return verdict(name, found, False)
        if _agrees(found, beta, error, _USABLE):
            # That estimator cannot see a region that was missed, so the others look harder.
            for other in [other for other in checkers if other != name == _SIGHTED]:
                if _exceeds(seen := looked(other, _HARDER * first), beta):
                    return verdict(other, seen, False)
            return verdict(name, found, True)
    return verdict(*min(tried, key=lambda pair: pair[1].error), False)


def _ratio(found: Simulation, beta: float) -> float:
    with np.errstate(all="ignore"):
        return float(np.exp(found.log_pf - log_ndtr(-beta)))


def _exceeds(found: Simulation, beta: float) -> bool:
    """Whether a simulation shows, beyond its own noise, that Pf is well above Φ(-beta)."""
    return found.error < 0.24 and _ratio(found, beta) * (1 - 4 * found.error) > 1 + TOLERANCE


def _may_agree(found: Simulation, beta: float) -> bool:
    ratio = _ratio(found, beta)
    room = TOLERANCE + 3 * found.error * max(ratio, 1)
    return bool(np.isfinite(found.error) and found.error > 0.008 and abs(ratio - 1) < room)


def _agrees(found: Simulation, beta: float, error: float, roughest: float) -> bool:
    gap, noise = abs(_ratio(found, beta) - 1), float(np.hypot(found.error, error))
    return found.error <= roughest and noise <= _USABLE and gap + noise <= TOLERANCE


def _merged(a: Simulation, effort_a: int, b: Simulation, effort_b: int) -> Simulation:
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
