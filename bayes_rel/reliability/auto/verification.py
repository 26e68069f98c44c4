"""Independent checks of `auto`, at the rows that decide what is reported."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple

import numpy as np
from scipy.special import log_ndtr, logsumexp, softmax

from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import announce
from bayes_rel.propagation.bounds import near_bound
from bayes_rel.reliability.auto.confirmation import SUBSETS, TOLERANCE, Check, confirm, estimators
from bayes_rel.reliability.evaluation.points import values_at
from bayes_rel.reliability.sampling.estimate import EvaluationCounter, SamplingEstimate
from bayes_rel.reliability.sampling.estimators.mixture import CHUNK, Mixtures
from bayes_rel.reliability.sampling.estimators.simulation import Simulation
from bayes_rel.reliability.sampling.estimators.subset_levels import subset_runs
from bayes_rel.reliability.sampling.estimators.weighting import sampled_failures
from bayes_rel.reliability.sampling.estimators.widened import wide_spread
from bayes_rel.reliability.sampling.regions.exploration import Survey, uncovered
from bayes_rel.reliability.sampling.regions.failure_search import FEW_VARIABLES
from bayes_rel.reliability.sampling.regions.region import followed
from bayes_rel.reliability.sampling.regions.strata import stratified_runs

_GLANCED, _PROBED, _SUSPECTS = 384, 64, 3  # rows: by widened samples, by subsets, and looked into
_ROUGHEST = 0.04
_WILDEST = 1.0  # the scatter between runs, up to which subset simulation may confirm itself
_UNSEEN = 300  # a failure that weighs this many times Pf is hardly ever sampled


class Discrepancy(NamedTuple):
    cause: Literal["missed", "rough", "unproven"]  # failures, the claim itself, or the checks
    row: int
    evidence: list[Simulation]
    diagnostic: Diagnostic


class Verification:
    """Confirms the nominal row and the draw at the bound; then looks for what others miss."""

    def __init__(
        self,
        claim: SamplingEstimate,
        survey: Survey,
        strata: list[int],
        confidence: float,
        rng: np.random.Generator,
        counter: EvaluationCounter,
    ) -> None:
        announce("confirming")
        self._claim, self._survey, self._strata = claim, survey, strata
        self._confidence, self._rng, self._meter = confidence, rng, counter
        self._bound = int(near_bound(claim.values, 1 - confidence, 1)[0])
        claim.refinement.sharpen_row(self._bound, 0.015, 0.025)
        self._batch, self._beta = claim.as_probability()
        self._unseen = np.log(max(_UNSEEN, 30 * min(survey.inefficiency, 1e3)))
        self._by_chains = bool(strata) or self._batch.dimension > FEW_VARIABLES
        self.checks: list[dict[str, Any]] = []

    def dispute(self) -> Discrepancy | None:
        if dispute := self._too_rough() or self._confirm(0, "nominal"):
            return dispute
        if len(self._batch) == 1:
            return None
        return self._confirm(self._bound, "bound") or self._other_draws()

    def _too_rough(self) -> Discrepancy | None:
        errors = {0: self._claim.refinement.found.error[0]}
        errors[self._bound] = self._claim.bound_error(self._confidence)
        for row, error in errors.items():
            if not error <= _ROUGHEST:
                cause = f"its own sampling error is {min(error, 1):.0%}"
                diagnostic = _not_confirmed("bound" if row else "nominal", cause)
                return Discrepancy("rough", row, [], diagnostic)
        return None

    def _confirm(self, row: int, place: str) -> Discrepancy | None:
        part, beta, claimed = self._batch.take(row), self._beta[row], self._claim.refinement.found
        own = self._claim.mixtures
        mixture = own(np.array([row])) if own else followed(part, self._survey.regions, True)[0]
        other = mixture.plain() if own else mixture
        checkers = estimators(part, beta, self._strata, self._survey.hot, self._rng, other)
        if not own and self._claim.refinement.scatter(row) > _WILDEST:
            # The mean of such runs is mostly too low, and more of them would err the same way.
            del checkers[SUBSETS]
        check = confirm(
            checkers, beta, claimed.error[row], part.dimension, self._by_chains or not own
        )
        self._meter.evaluations += check.evaluations
        claimed.undefined[row] = max(claimed.undefined[row], check.found.undefined)
        found = {"ratio": check.ratio, "error": check.found.error}
        self.checks.append({"at": place, "by": check.estimator, **found})
        if row == 0:
            check.evidence.extend(runs.simulation() for runs in self._survey.pilots.values())
        if own:
            unseen = _most_beyond(mixture, check.evidence, log_ndtr(-beta), self._unseen)
        else:
            unseen = self._unseen_by_subsets(part, mixture, log_ndtr(-beta))
        if check.exceeded or unseen > TOLERANCE:
            diagnostic = _unconfirmed(place, check) if check.exceeded else _overlooked(place)
            return Discrepancy("missed", row, check.evidence, diagnostic)
        return (
            None
            if check.confirmed
            else Discrepancy("unproven", row, [], _unconfirmed(place, check))
        )

    def _unseen_by_subsets(self, part: LimitStateBatch, mixture: Mixtures, log_pf: float) -> float:
        """The share of Pf that importance sampling clearly finds and subset simulation does not.

        Each could miss another region and still agree with the other on the total.
        """
        drawn = sampled_failures(part, mixture, 64, self._rng)
        runs, strata = stratified_runs(part.take(np.zeros(64, int)), self._strata, self._rng, True)
        self._meter.evaluations += drawn.evaluations + int(runs.evaluations.sum())

        def by_component(sample: Simulation) -> np.ndarray:
            credit = mixture.log_ratios(sample.failures.T[None])[0] + np.log(mixture.shares.T)
            well_sampled = logsumexp(credit, axis=0) > -log_pf - np.log(30)
            weights = np.exp(sample.log_weights - log_pf) * well_sampled
            return np.asarray(softmax(credit, axis=0) @ weights)

        found = sum(by_component(sample) for sample in strata if len(sample.failures))
        return (
            float(np.maximum(by_component(drawn) - 2 * found, 0).sum())
            if len(drawn.failures)
            else 0
        )

    def _other_draws(self) -> Discrepancy | None:
        """A region that matters in other draws only would leave them ranked too safe."""
        if not (mixtures := self._claim.mixtures):
            return None
        # A draw that is far safer than the bound cannot move it.
        log_pf = np.maximum(log_ndtr(-self._beta), log_ndtr(-self._beta[self._bound]) - 4)
        for row in self._suspects(mixtures, log_pf):
            part, mixture = self._batch.take(row), mixtures(np.array([row]))
            checkers = estimators(part, self._beta[self._bound], self._strata, None, self._rng)
            for checker in list(checkers.values())[: 1 + self._by_chains]:
                seen, evidence = checker(16, True)
                self._meter.evaluations += seen.evaluations
                unseen = _most_beyond(mixture, evidence, log_pf[row], self._unseen)
                most = log_pf[row] + 3 * min(self._claim.refinement.found.error[row], 0.5)
                if unseen > 2 * TOLERANCE and seen.log_pf - 2 * seen.error > most + 0.15:
                    return Discrepancy("missed", row, evidence, _overlooked(""))
        return None

    def _suspects(
        self, mixtures: Callable[[np.ndarray], Mixtures], log_pf: np.ndarray
    ) -> list[int]:
        """The draws in which a quick look finds the most failures that their mixture misses."""
        draws, dimension, rng = len(self._batch) - 1, self._batch.dimension, self._rng
        roughest = np.argsort(-self._claim.refinement.found.error[1:])[:8]
        count = min(_PROBED if self._by_chains else _GLANCED, draws)
        rows = 1 + np.r_[roughest, rng.permutation(draws)][:count]
        if self._by_chains:
            guides = rng.choice([0, *self._strata], count)
            runs = subset_runs(self._batch.take(rows), rng, guides, keep=True)
            self._meter.evaluations += int(runs.evaluations.sum())
            u, log_weights = runs.failures.transpose(0, 2, 1), runs.log_pf[:, None]
        else:
            spread = wide_spread(np.sqrt(-2 * np.median(log_pf)), dimension)
            u = spread * rng.standard_normal((count, dimension, CHUNK))
            self._meter.evaluations += count * CHUNK
            log_weights = dimension * np.log(spread) - (1 - spread**-2) / 2 * (u**2).sum(axis=1)
            log_weights[values_at(self._batch.take(rows), u) > 0] = -np.inf
        unseen = mixtures(rows).log_weights(u) > log_pf[rows, None] + self._unseen - np.log(10)
        shares = (np.exp(np.minimum(log_weights - log_pf[rows, None], 50)) * unseen).mean(axis=1)
        return [int(rows[i]) for i in np.argsort(-shares)[:_SUSPECTS] if shares[i] > 2 * TOLERANCE]


def _most_beyond(
    mixture: Mixtures, evidence: list[Simulation], log_pf: float, limit: float
) -> float:
    """The most that any sample puts where the mixture hardly goes, as a share of Pf."""
    shares = [0.0]
    for sample in evidence:
        if (out := uncovered(mixture, sample.failures, log_pf + limit)).any():
            shares.append(np.exp(min(logsumexp(sample.log_weights[out]) - log_pf, 50)))
    return max(shares)


def _where(place: str) -> str:
    return {"nominal": "at the nominal parameters", "bound": "at the bound"}.get(place, "in a draw")


def _not_confirmed(place: str, cause: str) -> Diagnostic:
    return Diagnostic(
        "not_confirmed",
        f"The failure probability {_where(place)} could not be confirmed to within 10%: {cause}. "
        'Try method = "monte_carlo" with many samples.',
    )


def _unconfirmed(place: str, check: Check) -> Diagnostic:
    found = "no failure"
    if np.isfinite(check.found.error):
        found = f"{check.ratio:.3g} times as much, with an error of {check.found.error:.0%}"
    return _not_confirmed(place, f"{check.estimator} found {found}")


def _overlooked(place: str) -> Diagnostic:
    return _not_confirmed(place, "a check found failures where the samples hardly go")
