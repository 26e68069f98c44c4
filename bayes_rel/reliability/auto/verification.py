"""Independent checks of an estimate, in the parameter sets that decide what is reported.

The nominal set and the draw at the bound are each confirmed by another estimator. A cheap screen of
further draws then looks for failure regions that matter only there.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, softmax

from bayes_rel.ensemble import NOMINAL
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import announce
from bayes_rel.reliability.auto import confirmation
from bayes_rel.reliability.auto.confirmation import SUBSETS, TOLERANCE, WIDENING
from bayes_rel.reliability.evaluation.points import g_at_own_points
from bayes_rel.reliability.sampling.estimators.mixture import CHUNK, Mixtures, wide_spread
from bayes_rel.reliability.sampling.estimators.samples import FailureSample
from bayes_rel.reliability.sampling.estimators.subset_levels import stratified_runs, subset_runs
from bayes_rel.reliability.sampling.estimators.weighting import sample_failures
from bayes_rel.reliability.sampling.refinement import AdaptiveEstimate, Precision
from bayes_rel.reliability.sampling.regions.exploration import Exploration, uncovered_part
from bayes_rel.reliability.sampling.regions.failure_search import FEW_VARIABLES
from bayes_rel.reliability.sampling.regions.region import track_regions

_SCREENED_BY_WIDENING, _SCREENED_BY_CHAINS = 384, 64  # draws
_MAX_FOLLOWED_UP = 3  # of the screened draws
_MAX_RELATIVE_ERROR = 0.04
_MAX_RUN_SCATTER = 1.0  # up to which subset simulation may confirm itself
_HEAVY = 300  # A failure that weighs this many times Pf is hardly ever sampled.
_PLACES = {"nominal": "at the nominal parameters", "bound": "at the bound", "draw": "in a draw"}
_UNCOVERED = "a check found failures where the samples hardly go"


@dataclass(frozen=True)
class CheckRecord:
    at: str  # "nominal" or "bound"
    by: str  # the estimator
    ratio: float  # of its Pf to the one that was checked
    error: float  # its own, relative


class Discrepancy(NamedTuple):
    # Failures were missed, the estimate itself is too rough, or the checks prove nothing.
    cause: Literal["missed", "rough", "unproven"]
    position: int
    failures_seen: list[FailureSample]
    diagnostic: Diagnostic


class Verification:
    """`find_discrepancy` makes the checks, and lists them in `checks`."""

    def __init__(self, estimate: AdaptiveEstimate, exploration: Exploration, strata: list[int]):
        announce("confirming")
        self._estimate, self._exploration, self._strata = estimate, exploration, strata
        self._task = estimate.task
        self._bound = int(estimate.values.near_quantile(1 - self._task.settings.confidence, 1)[0])
        estimate.refine_set(self._bound, Precision(0.015, 0.025))
        self._batch, self._beta = estimate.as_probability()
        self._log_heavy = np.log(max(_HEAVY, 30 * min(exploration.relative_variance, 1e3)))
        self._by_chains = bool(strata) or self._batch.dimension > FEW_VARIABLES
        self.checks: list[CheckRecord] = []

    def find_discrepancy(self) -> Discrepancy | None:
        errors = {NOMINAL: self._estimate.sampled.error[NOMINAL]}
        errors[self._bound] = self._estimate.bound_error()
        for position, error in errors.items():
            if not error <= _MAX_RELATIVE_ERROR:
                cause = f"its own sampling error is {min(error, 1):.0%}"
                place = "nominal" if position == NOMINAL else "bound"
                return Discrepancy("rough", position, [], _not_confirmed(place, cause))
        discrepancy = self._confirm(NOMINAL, "nominal")
        if discrepancy or not self._estimate.values.is_uncertain:
            return discrepancy
        return self._confirm(self._bound, "bound") or self._check_other_draws()

    def _confirm(self, position: int, place: str) -> Discrepancy | None:
        single, beta = self._batch.take(position), self._beta[position]
        sampled, proposals = self._estimate.sampled, self._estimate.proposals
        if proposals:
            mixture = proposals(np.array([position]))
            centred = mixture.without_axes()
        else:
            mixture = centred = track_regions(single, self._exploration.regions, same_event=True)[0]
        spread = self._exploration.annealing_spread
        others = confirmation.Checkers(self._task, single, beta, self._strata, spread, centred)
        if not proposals and self._estimate.scatter(position) > _MAX_RUN_SCATTER:
            # The mean of such runs is mostly too low, and more of them would err the same way.
            others.names.remove(SUBSETS)
        thorough = self._by_chains or not proposals
        by, found, confirmed = others.confirm(sampled.error[position], thorough)
        sampled.undefined[position] = max(sampled.undefined[position], found.undefined)
        ratio = confirmation.pf_ratio(found, beta)
        self.checks.append(CheckRecord(place, by, ratio, found.error))

        failures_seen = others.failures_seen
        if position == NOMINAL:
            failures_seen += [runs.pool() for runs in self._exploration.pilots.values()]
        if proposals:
            missed = self._uncovered_share(mixture, failures_seen, log_ndtr(-beta))
        else:
            missed = self._missed_by_subsets(single, mixture, log_ndtr(-beta))
        amount = f"{ratio:.3g} times as much, with an error of {found.error:.0%}"
        cause = f"{by} found {amount if np.isfinite(found.error) else 'no failure'}"
        disagreement = _not_confirmed(place, cause)
        if confirmation.exceeds(found, beta):
            return Discrepancy("missed", position, failures_seen, disagreement)
        if missed > TOLERANCE:
            return Discrepancy("missed", position, failures_seen, _not_confirmed(place, _UNCOVERED))
        return None if confirmed else Discrepancy("unproven", position, [], disagreement)

    def _uncovered_share(
        self, mixture: Mixtures, failures_seen: list[FailureSample], log_pf: float
    ) -> float:
        """The most that any sample puts where the mixture hardly goes, as a share of Pf."""
        parts = [
            uncovered_part(mixture, sample, log_pf + self._log_heavy) for sample in failures_seen
        ]
        shares = [np.exp(min(part.log_pf - log_pf, 50)) for part in parts if len(part.failures)]
        return max([0.0, *shares])

    def _missed_by_subsets(
        self, single: LimitStateBatch, mixture: Mixtures, log_pf: float
    ) -> float:
        """The share of Pf that importance sampling clearly finds and subset simulation does not.

        Each could miss another region and still agree with the other on the total.
        """
        rng = self._task.rng
        drawn = sample_failures(single, mixture, 64, rng)
        runs, strata = stratified_runs(single.take(np.zeros(64, int)), self._strata, rng, keep=True)
        self._task.evaluations += drawn.evaluations + int(runs.evaluations.sum())
        if not len(drawn.failures):
            return 0.0

        def by_component(sample: FailureSample) -> np.ndarray:
            credit = mixture.log_ratios(sample.failures.T[None])[0] + np.log(mixture.shares.T)
            well_sampled = logsumexp(credit, axis=0) > -log_pf - np.log(30)
            weights = np.exp(sample.log_weights - log_pf) * well_sampled
            return softmax(credit, axis=0) @ weights

        found = sum(by_component(sample) for sample in strata if len(sample.failures))
        return float(np.maximum(by_component(drawn) - 2 * found, 0).sum())

    def _check_other_draws(self) -> Discrepancy | None:
        """A region that matters in other draws only would leave them ranked too safe."""
        proposals, at_bound = self._estimate.proposals, self._beta[self._bound]
        if not proposals:
            return None
        # A draw that is far safer than the bound cannot move it.
        log_pf = np.maximum(log_ndtr(-self._beta), log_ndtr(-at_bound) - 4)
        names = [WIDENING, SUBSETS] if self._by_chains else [WIDENING]
        for draw in self._screen_draws(proposals, log_pf):
            single, mixture = self._batch.take(draw), proposals(np.array([draw]))
            for name in names:
                others = confirmation.Checkers(self._task, single, at_bound, self._strata)
                seen = others.run(name)
                missed = self._uncovered_share(mixture, others.failures_seen, log_pf[draw])
                most = log_pf[draw] + 3 * min(self._estimate.sampled.error[draw], 0.5)
                if missed > 2 * TOLERANCE and seen.log_pf - 2 * seen.error > most + 0.15:
                    diagnostic = _not_confirmed("draw", _UNCOVERED)
                    return Discrepancy("missed", draw, others.failures_seen, diagnostic)
        return None

    def _screen_draws(
        self, proposals: Callable[[np.ndarray], Mixtures], log_pf: np.ndarray
    ) -> list[int]:
        """The draws in which a few samples find the most failures that their mixture misses."""
        draws, dimension = self._estimate.values.positions, self._batch.dimension
        rng = self._task.rng
        roughest = draws[np.argsort(-self._estimate.sampled.error[draws])[:8]]
        count = min(_SCREENED_BY_CHAINS if self._by_chains else _SCREENED_BY_WIDENING, len(draws))
        draws = np.r_[roughest, rng.permutation(draws)][:count]
        if self._by_chains:
            branches = rng.choice([0, *self._strata], count)
            runs = subset_runs(self._batch.take(draws), rng, branches, keep=True)
            self._task.evaluations += int(runs.evaluations.sum())
            u, log_weights = runs.failures.transpose(0, 2, 1), runs.log_pf[:, None]
        else:
            spread = wide_spread(np.sqrt(-2 * np.median(log_pf)), dimension)
            u = spread * rng.standard_normal((count, dimension, CHUNK))
            self._task.evaluations += count * CHUNK
            log_weights = dimension * np.log(spread) - (1 - spread**-2) / 2 * (u**2).sum(axis=1)
            log_weights[g_at_own_points(self._batch.take(draws), u) > 0] = -np.inf
        own = log_pf[draws, None]
        missed = proposals(draws).log_weights(u) > own + self._log_heavy - np.log(10)
        shares = (np.exp(np.minimum(log_weights - own, 50)) * missed).mean(axis=1)
        worst = np.argsort(-shares)[:_MAX_FOLLOWED_UP]
        return [int(draws[i]) for i in worst if shares[i] > 2 * TOLERANCE]


def _not_confirmed(place: str, cause: str) -> Diagnostic:
    return Diagnostic(
        "not_confirmed",
        f"The failure probability {_PLACES[place]} could not be confirmed to within 10%: {cause}. "
        'Try method = "monte_carlo" with many samples.',
    )
