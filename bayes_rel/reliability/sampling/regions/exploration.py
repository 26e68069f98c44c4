"""From sightings of failure in one row to regions that cover them all.

Each round samples the mixture so far, gathers more points wherever a scout saw failures that it
leaves uncovered, and fits it again.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, log_ndtr, logsumexp, ndtri_exp

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.form.design_point import DesignPoints
from bayes_rel.reliability.sampling.estimators.annealing import sunk
from bayes_rel.reliability.sampling.estimators.mixture import Mixtures
from bayes_rel.reliability.sampling.estimators.simulation import Simulation, pooled, thinned
from bayes_rel.reliability.sampling.estimators.subset_levels import subset_runs
from bayes_rel.reliability.sampling.estimators.weighting import sampled_failures
from bayes_rel.reliability.sampling.regions.failure_search import Pilots, Sightings, scout
from bayes_rel.reliability.sampling.regions.mixture_fit import Failures, blended
from bayes_rel.reliability.sampling.regions.region import Region, plane, safeguard

_ROUNDS = 5
_UNCOVERED = np.log(100)  # a failure that weighs this much more than Pf is seldom sampled
_MATTERS = np.log(0.003)  # of Pf
_EFFICIENT = 6.0
_FEW_PLANES = 6


class Survey(NamedTuple):
    regions: list[Region]
    inefficiency: float  # the relative variance of one importance sample
    design_point: np.ndarray | None
    pilots: Pilots
    hot: float | None
    evaluations: int


def explore(
    row: LimitStateBatch, rng: np.random.Generator, evidence: Sequence[Simulation] = ()
) -> Survey:
    """`evidence` holds samples of failures, if any are at hand."""
    hints = np.concatenate([np.zeros((0, row.dimension)), *(e.failures for e in evidence)])
    seen = scout(row, rng, hints)
    points = seen.points
    log_pf = max([seen.log_pf, *(e.log_pf for e in evidence)])
    if log_pf < np.log(0.5):
        # If the origin fails and failure is rare all the same, those points lead to safety.
        points = points.take(points.beta > 0)
        if log_pf > -np.inf:
            points = points.take(points.beta < 6 - ndtri_exp(log_pf))
        elif len(points.beta):
            log_pf = log_ndtr(-points.beta[0])
    design_point = points.u[0] if len(points.beta) else None
    if log_pf == -np.inf and not len(seen.strays):
        return Survey([], np.inf, None, seen.pilots, seen.hot, seen.evaluations)
    if log_pf == -np.inf:
        log_pf = log_ndtr(-np.linalg.norm(seen.strays.mean(axis=0)))

    work = _Covering(row, seen, points, log_pf, list(evidence), rng)
    for _ in range(_ROUNDS * (log_pf < np.log(0.5))):
        if not work.improve():
            break
    inefficiency = work.drawn.error**2 * work.drawn.evaluations
    return Survey(work.regions(), inefficiency, design_point, seen.pilots, seen.hot, work.spent)


def uncovered(mixture: Mixtures, failures: np.ndarray, log_limit: float) -> np.ndarray:
    """Which of the failures weigh more than the limit under a mixture of one row."""
    pieces = np.array_split(failures, len(failures) // 4096 + 1)
    return np.concatenate([mixture.log_weights(piece.T[None])[0] > log_limit for piece in pieces])


class _Covering:
    """The mixture as it grows, and its latest sample."""

    def __init__(
        self,
        row: LimitStateBatch,
        seen: Sightings,
        points: DesignPoints,
        log_pf: float,
        evidence: list[Simulation],
        rng: np.random.Generator,
    ) -> None:
        self._row, self._seen, self._rng, self._log_pf = row, seen, rng, log_pf
        self._betas = points.beta
        self._planes = [
            plane(a[None], b[None]) for a, b in zip(points.alpha, points.beta, strict=True)
        ]
        self._fitted: list[Mixtures] = []
        self._evidence = evidence + [seen.sample] * bool(seen.sample.error < 0.3)
        self._strays = seen.strays
        self.spent = seen.evaluations
        first_order = log_ndtr(-np.abs(points.beta))
        self._sample(blended(np.exp(first_order - first_order.max(initial=-1e300))))

    def improve(self) -> bool:
        """One round, or False if none is needed."""
        gaps = self._gaps()
        before = self.drawn.error**2 * self.drawn.evaluations
        if not gaps and before < _EFFICIENT:
            return False
        samples = [self.drawn, *self._evidence, *gaps]
        if not any(len(sample.failures) for sample in samples):
            return False
        points, log_weights = pooled([self._tamed(s) for s in samples if len(s.failures)])
        # Evidence is rough, so from here on the mixture's own samples speak for what it showed.
        self._evidence = []
        worth = 0.3 if gaps and self._seen.pilots else 1.0
        failures = Failures(*thinned(points, log_weights, 6144, self._rng), self._log_pf, worth)
        wide = safeguard(np.array([self._log_pf]), self._row.dimension)
        cover = failures.cover([wide, *self._planes], self._fitted)
        if len(self._planes) > _FEW_PLANES and cover.fitted:
            # A curved surface has design points all over it, which a few components can replace.
            lean = failures.cover([wide, *self._planes[:2]], cover.fitted)
            if lean.cost < cover.cost + 0.3:
                cover, self._planes, self._betas = lean, self._planes[:2], self._betas[:2]
        grew, self._fitted = len(cover.fitted) > len(self._fitted), cover.fitted
        self._sample(cover.shares)
        return bool(gaps) or grew or self.drawn.error**2 * self.drawn.evaluations < 0.7 * before

    def regions(self) -> list[Region]:
        parts, failures = [*self._planes, *self._fitted], self.drawn.failures
        betas = np.r_[self._betas, np.full(len(self._fitted), np.nan)]
        log_masses = np.where(np.isnan(betas), self._log_pf, log_ndtr(-np.abs(betas)))
        if len(failures) and parts and self._log_pf < np.log(0.5):
            points, log_weights = thinned(failures, self.drawn.log_weights, 4096, self._rng)
            credit = self._mixture.log_ratios(points.T[None])[0, 1:]
            credit += np.log(self._mixture.shares[0, 1:, None])
            found = logsumexp(credit - logsumexp(credit, axis=0) + log_weights, axis=1)
            # A far plane in the shadow of a nearer region is credited with that one's failures.
            log_masses = np.where(np.isnan(betas), found, np.minimum(found, log_masses + 3))
        return [
            Region.of(self._row, part, beta, log_mass)
            for part, beta, log_mass in zip(parts, betas, log_masses, strict=True)
            if not np.isnan(beta) or log_mass > self._log_pf - 8
        ]

    def _sample(self, shares: np.ndarray) -> None:
        wide = safeguard(np.array([self._log_pf]), self._row.dimension)
        self._mixture = Mixtures.joined([wide, *self._planes, *self._fitted], shares[None])
        chunks = min(32 + self._row.dimension // 2 + 2 * len(shares), 128)
        self.drawn = sampled_failures(self._row, self._mixture, chunks, self._rng)
        self.spent += self.drawn.evaluations
        if self.drawn.error < 0.2:
            self._log_pf = max(self.drawn.log_pf, self._seen.log_pf - 1)

    def _gaps(self) -> list[Simulation]:
        """Samples of whatever the scouts saw and the mixture misses."""
        gaps = [e for e in self._evidence if self._missed(e) > self._log_pf + _MATTERS]
        if pilots := self._seen.pilots:
            samples = {guide: runs.simulation() for guide, runs in pilots.items()}
            missed = {guide: self._missed(sample) for guide, sample in samples.items()}
            wanting = [guide for guide in missed if missed[guide] > self._log_pf + _MATTERS]
            wanting.sort(key=missed.__getitem__, reverse=True)
            gaps += [self._more_of(guide) for guide in wanting[:2]]
            gaps += [self._part_missed(samples[guide]) for guide in wanting[2:]]
        return gaps or self._from_strays()

    def _more_of(self, guide: int) -> Simulation:
        count = 16 if self._row.dimension <= 16 else 48
        runs = subset_runs(self._row.take(np.zeros(count, int)), self._rng, guide, keep=True)
        self.spent += int(runs.evaluations.sum())
        return runs.simulation()

    def _from_strays(self) -> list[Simulation]:
        strays = self._strays
        if len(strays):
            # A region holds no more than all that lies as far from the origin.
            beyond = chdtrc(self._row.dimension, (strays**2).sum(axis=1))
            strays = strays[beyond > np.exp(self._log_pf + _MATTERS - 3)]
            strays = strays[uncovered(self._mixture, strays, self._log_pf + _UNCOVERED + 1)]
        if len(strays) and self._seen.pilots:
            strays, cost = sunk(self._row, strays, 2048, self._rng)
            self.spent += cost
            strays = strays[uncovered(self._mixture, strays, self._log_pf + _UNCOVERED)]
        self._strays = strays
        if len(strays) < (100 if self._seen.pilots else 1):
            self._strays = strays[:0]
            return []
        log_mass = self._log_pf - (1 if self._seen.pilots else 3)
        weights = np.full(len(strays), log_mass - np.log(len(strays)))
        return [Simulation(log_mass, np.inf, 0.0, strays, weights, 0)]

    def _missed(self, sample: Simulation) -> float:
        return self._part_missed(sample).log_pf

    def _part_missed(self, sample: Simulation) -> Simulation:
        out = uncovered(self._mixture, sample.failures, self._log_pf + _UNCOVERED)
        weights = sample.log_weights[out]
        log_mass = float(logsumexp(weights)) if out.any() else -np.inf
        return sample._replace(log_pf=log_mass, failures=sample.failures[out], log_weights=weights)

    def _tamed(self, sample: Simulation) -> Simulation:
        """No one point may carry so much that a component is fitted to it alone."""
        most = max(sample.log_pf, self._log_pf) - np.log(100)
        return sample._replace(log_weights=np.minimum(sample.log_weights, most))
