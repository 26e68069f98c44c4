"""From the failures found in one parameter set to regions that cover them all.

It is adaptive importance sampling. Each round samples the mixture so far, gathers more points
wherever the search saw failures that the mixture leaves uncovered, and fits it again.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from scipy.special import chdtrc, log_ndtr, logsumexp, ndtri_exp

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.switches import count_switches
from bayes_rel.reliability.form.multistart import directions
from bayes_rel.reliability.sampling.estimate import SamplingTask
from bayes_rel.reliability.sampling.estimators.chains import burn_in
from bayes_rel.reliability.sampling.estimators.mixture import Mixtures, wide_spread
from bayes_rel.reliability.sampling.estimators.samples import FailureSample, thin
from bayes_rel.reliability.sampling.estimators.subset_levels import subset_runs
from bayes_rel.reliability.sampling.estimators.weighting import sample_failures, sample_widened
from bayes_rel.reliability.sampling.regions import failure_search
from bayes_rel.reliability.sampling.regions.failure_search import FoundFailures, PilotRuns
from bayes_rel.reliability.sampling.regions.mixture_fit import MixtureFitter, mixture_shares
from bayes_rel.reliability.sampling.regions.region import (
    FailureRegion,
    defensive_component,
    plane_component,
    track_regions,
)

_MAX_ROUNDS = 5
_LOG_HEAVY = np.log(100)  # A failure that weighs this much more than Pf is seldom sampled.
_LOG_NEGLIGIBLE = np.log(0.003)  # of Pf
_GOOD_VARIANCE = 6.0  # relative, of one sample
_FEW_PLANES = 6


@dataclass(frozen=True)
class Exploration:
    """What is known of failure in one parameter set. By default, nothing."""

    regions: list[FailureRegion] = field(default_factory=list)
    relative_variance: float = np.inf  # of one importance sample
    design_point: np.ndarray | None = None
    pilots: PilotRuns = field(default_factory=dict)
    annealing_spread: float = 1.0


def explore(
    task: SamplingTask, single: LimitStateBatch, failures_seen: Sequence[FailureSample] = ()
) -> Exploration:
    """`failures_seen` holds samples of failures, if any are at hand."""
    known = np.concatenate([np.zeros((0, single.dimension)), *(e.failures for e in failures_seen)])
    found = failure_search.find_failures(task, single, known)
    points = found.points
    log_pf = max([found.log_pf, *(e.log_pf for e in failures_seen)])
    if log_pf < np.log(0.5):
        # If the origin fails and failure is rare all the same, those points lead to safety.
        points = points.take(points.beta > 0)
        if log_pf > -np.inf:
            points = points.take(points.beta < 6 - ndtri_exp(log_pf))
        elif len(points.beta):
            log_pf = log_ndtr(-points.beta[0])
    if log_pf == -np.inf:
        if not len(found.unweighted):
            return Exploration(pilots=found.pilots, annealing_spread=found.annealing_spread)
        log_pf = log_ndtr(-np.linalg.norm(found.unweighted.mean(axis=0)))

    mixture = _AdaptiveMixture(task, single, found._replace(points=points), log_pf, failures_seen)
    for _ in range(_MAX_ROUNDS if log_pf < np.log(0.5) else 0):
        if not mixture.improve():
            break
    return Exploration(
        mixture.regions(),
        mixture.sample.relative_variance,
        design_point=points.u[0] if len(points.beta) else None,
        pilots=found.pilots,
        annealing_spread=found.annealing_spread,
    )


def explore_quickly(task: SamplingTask, single: LimitStateBatch) -> Exploration:
    """The design points alone, for a few thousand evaluations, if their planes cover all that a
    widened sample sees. Otherwise `explore`."""
    rng, dimension = task.rng, single.dimension
    has_switches = any(count_switches(single.mode(name)) for name in single.event.modes)
    if has_switches or dimension > failure_search.FEW_VARIABLES:
        return explore(task, single)
    starts = np.vstack([np.zeros(dimension), 4 * directions(dimension)])
    points = failure_search.distinct_points(failure_search.search_from(task, single, starts))
    if not 0 < len(points.beta) <= _FEW_PLANES or (points.beta <= 0).any():
        return explore(task, single)
    regions = [
        FailureRegion.of(single, plane_component(alpha[None], beta[None]), beta, log_ndtr(-beta))
        for alpha, beta in zip(points.alpha, points.beta, strict=True)
    ]
    mixture, evaluations = track_regions(single, regions, same_event=True)
    pilot = sample_failures(single, mixture, 2, rng)
    wide = sample_widened(single, wide_spread(points.beta[0], dimension), 1, rng)
    task.evaluations += evaluations + pilot.evaluations + wide.evaluations
    if wide.error < 0.5 and pilot.error < 0.5 and pilot.relative_variance < _GOOD_VARIANCE:
        missed = uncovered_part(mixture, wide, pilot.log_pf + _LOG_HEAVY)
        if missed.log_pf < pilot.log_pf + _LOG_NEGLIGIBLE:
            shift = pilot.log_pf - logsumexp(log_ndtr(-points.beta))
            regions = [region._replace(log_mass=region.log_mass + shift) for region in regions]
            return Exploration(regions, pilot.relative_variance, design_point=points.u[0])
    return explore(task, single)


def uncovered_part(mixture: Mixtures, sample: FailureSample, log_limit: float) -> FailureSample:
    """The failures that weigh more than the limit under the mixture of one parameter set."""
    out = _is_uncovered(mixture, sample.failures, log_limit)
    log_weights = sample.log_weights[out]
    log_pf = float(logsumexp(log_weights)) if out.any() else -np.inf
    return sample._replace(log_pf=log_pf, failures=sample.failures[out], log_weights=log_weights)


def _is_uncovered(mixture: Mixtures, failures: np.ndarray, log_limit: float) -> np.ndarray:
    pieces = np.array_split(failures, len(failures) // 4096 + 1)
    return np.concatenate([mixture.log_weights(piece.T[None])[0] > log_limit for piece in pieces])


class _AdaptiveMixture:
    """The mixture as it grows, and its latest `sample`."""

    def __init__(
        self,
        task: SamplingTask,
        single: LimitStateBatch,
        found: FoundFailures,
        log_pf: float,
        failures_seen: Sequence[FailureSample],
    ) -> None:
        self._task, self._single, self._found = task, single, found
        self._log_pf = log_pf
        self._betas = found.points.beta
        points = zip(found.points.alpha, found.points.beta, strict=True)
        self._planes = [plane_component(alpha[None], beta[None]) for alpha, beta in points]
        self._fitted: list[Mixtures] = []
        self._evidence = (
            [*failures_seen, found.sample] if found.sample.error < 0.3 else list(failures_seen)
        )
        self._unweighted = found.unweighted
        first_order = log_ndtr(-np.abs(self._betas))
        self._resample(mixture_shares(np.exp(first_order - first_order.max(initial=-1e300))))

    def improve(self) -> bool:
        """One round. False if no further one is needed."""
        gaps = self._sample_gaps() or self._weigh_unweighted()
        before = self.sample.relative_variance
        samples = [s for s in (self.sample, *self._evidence, *gaps) if len(s.failures)]
        if not samples or (not gaps and before < _GOOD_VARIANCE):
            return False
        # Earlier samples are rough, so from here on only those of the mixture itself count.
        self._evidence = []
        # No one point may carry so much that a component is fitted to it alone.
        capped = [
            np.minimum(s.log_weights, max(s.log_pf, self._log_pf) - np.log(100)) for s in samples
        ]
        points = np.concatenate([s.failures for s in samples])
        points, log_weights = thin(points, np.concatenate(capped), 6144, self._task.rng)
        efficiency = 0.3 if gaps and self._found.pilots else 1.0
        fitter = MixtureFitter(points, log_weights, self._log_pf, efficiency)
        wide = defensive_component(np.array([self._log_pf]), self._single.dimension)
        fit = fitter.fit([wide, *self._planes], self._fitted)
        if len(self._planes) > _FEW_PLANES and fit.fitted:
            # A curved surface has design points all over it, which a few components can replace.
            lean = fitter.fit([wide, *self._planes[:2]], fit.fitted)
            if lean.cost < fit.cost + 0.3:
                fit, self._planes, self._betas = lean, self._planes[:2], self._betas[:2]
        grew = len(fit.fitted) > len(self._fitted)
        self._fitted = fit.fitted
        self._resample(fit.shares)
        return bool(gaps) or grew or self.sample.relative_variance < 0.7 * before

    def regions(self) -> list[FailureRegion]:
        parts, failures = [*self._planes, *self._fitted], self.sample.failures
        betas = np.r_[self._betas, np.full(len(self._fitted), np.nan)]
        log_masses = np.where(np.isnan(betas), self._log_pf, log_ndtr(-np.abs(betas)))
        if len(failures) and parts and self._log_pf < np.log(0.5):
            points, log_weights = thin(failures, self.sample.log_weights, 4096, self._task.rng)
            # The first component is the defensive one, which is no region.
            credit = self._mixture.log_ratios(points.T[None])[0, 1:]
            credit += np.log(self._mixture.shares[0, 1:, None])
            found = logsumexp(credit - logsumexp(credit, axis=0) + log_weights, axis=1)
            # A far plane in the shadow of a nearer region is credited with that one's failures.
            log_masses = np.where(np.isnan(betas), found, np.minimum(found, log_masses + 3))
        return [
            FailureRegion.of(self._single, part, beta, log_mass)
            for part, beta, log_mass in zip(parts, betas, log_masses, strict=True)
            if not np.isnan(beta) or log_mass > self._log_pf - 8
        ]

    def _resample(self, shares: np.ndarray) -> None:
        wide = defensive_component(np.array([self._log_pf]), self._single.dimension)
        self._mixture = Mixtures.join([wide, *self._planes, *self._fitted], shares[None])
        chunks = min(32 + self._single.dimension // 2 + 2 * len(shares), 128)
        self.sample = sample_failures(self._single, self._mixture, chunks, self._task.rng)
        self._task.evaluations += self.sample.evaluations
        if self.sample.error < 0.2:
            self._log_pf = max(self.sample.log_pf, self._found.log_pf - 1)

    def _sample_gaps(self) -> list[FailureSample]:
        """Samples of whatever the search saw and the mixture misses."""
        heavy, least = self._log_pf + _LOG_HEAVY, self._log_pf + _LOG_NEGLIGIBLE
        gaps = [e for e in self._evidence if uncovered_part(self._mixture, e, heavy).log_pf > least]
        pilots = self._found.pilots.items()
        missed = {b: uncovered_part(self._mixture, runs.pool(), heavy) for b, runs in pilots}
        branches = [branch for branch in missed if missed[branch].log_pf > least]
        branches.sort(key=lambda branch: missed[branch].log_pf, reverse=True)
        # Only the two largest gaps are worth fresh runs.
        for branch in branches[:2]:
            copies = self._single.take(np.zeros(16 if self._single.dimension <= 16 else 48, int))
            gaps.append(subset_runs(copies, self._task.rng, branch, keep=True).pool())
            self._task.evaluations += gaps[-1].evaluations
        return gaps + [missed[branch] for branch in branches[2:]]

    def _weigh_unweighted(self) -> list[FailureSample]:
        """The failures of unknown weight that the mixture misses, with a guess at their weight."""
        points, by_chains = self._unweighted, bool(self._found.pilots)
        if len(points):
            # A region holds no more than all that lies as far from the origin.
            beyond = chdtrc(self._single.dimension, (points**2).sum(axis=1))
            points = points[beyond > np.exp(self._log_pf + _LOG_NEGLIGIBLE - 3)]
            points = points[_is_uncovered(self._mixture, points, self._log_pf + _LOG_HEAVY + 1)]
        if len(points) and by_chains:
            points, evaluations = burn_in(self._single, points, 2048, self._task.rng)
            self._task.evaluations += evaluations
            points = points[_is_uncovered(self._mixture, points, self._log_pf + _LOG_HEAVY)]
        if len(points) < (100 if by_chains else 1):
            self._unweighted = points[:0]
            return []
        self._unweighted = points
        log_mass = self._log_pf - (1 if by_chains else 3)
        log_weights = np.full(len(points), log_mass - np.log(len(points)))
        return [FailureSample(log_mass, np.inf, 0.0, points, log_weights, evaluations=0)]
