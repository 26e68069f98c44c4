"""β for very many sets of parameters, by the cheapest estimator that follows the study's method.

The sampling methods look for failure regions and check themselves in every call, which is too slow
to repeat thousands of times. So they are run on a few draws, and a cheaper estimator takes their
place if it tells those draws apart as they do.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_rel.problem.batch import JointDistribution, LimitStateBatch
from bayes_rel.problem.event import Event
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.auto.methods import Auto
from bayes_rel.reliability.form.methods import ApproximationMethod, Form
from bayes_rel.reliability.sampling import importance
from bayes_rel.reliability.sampling.estimate import EvaluationCounter, prepared
from bayes_rel.reliability.sampling.methods import ImportanceSampling
from bayes_rel.reliability.sampling.regions.exploration import Survey
from bayes_rel.runtime import one_blas_thread

_ROWS, _SAMPLES = 128, 8192  # of the reference
_SCATTER, _FLOOR = 0.15, 0.01  # what may be left unexplained: of β's own scatter, and in β
_ERROR, _MOST_SAMPLES = 0.1, 4096  # of one row's Pf by importance sampling
_POINTS = 32


class Reading(NamedTuple):
    beta: np.ndarray  # NaN where there is none
    evaluations: int


@dataclass(frozen=True)
class BetaApproximator:
    event: Event
    settings: Settings  # with the method that is run
    survey: Survey | None = None  # the failure regions, for importance sampling
    line: tuple[float, float] = (0.0, 1.0)  # from its β to that of the study's method
    nominal: float | None = None  # β in the first row, which shows the noise that all rows share
    hurried: bool = False  # whether a system's modes are joined by a coarser integral

    @property
    def sampled(self) -> bool:
        return self.settings.method.is_sampling

    def __call__(self, joint: JointDistribution, stream: int = 0) -> Reading:
        beta, spent = self.of(LimitStateBatch.of(self.event, joint), stream)
        return Reading(np.broadcast_to(beta, joint.rows), spent)

    def of(self, batch: LimitStateBatch, stream: int = 0) -> Reading:
        if isinstance(self.settings.method, ApproximationMethod):
            approximation = self.settings.method.start(batch, self.settings)
            approximation.points = _POINTS if self.hurried else approximation.points
            solution = approximation.probability()
            beta, spent = solution.values.stacked, solution.evaluations
        elif self.survey is None:
            settings = replace(self.settings, seed=self.settings.seed + stream)
            solution = settings.method.solve(batch, settings)
            beta, spent = solution.values.stacked, solution.evaluations
        else:
            beta, spent = _around(self.survey, batch, self.settings, stream)
        if self.nominal is not None and np.isfinite(beta[0]):
            beta = beta + (self.nominal - beta[0])
        return Reading(self.line[0] + self.line[1] * beta, spent)


def choose_approximator(
    event: Event, joint: JointDistribution, settings: Settings, first_order: bool = True
) -> BetaApproximator:
    """Without `first_order`, FORM may not stand in for a sampling method."""
    batch, settings = (
        LimitStateBatch.of(event, joint),
        replace(settings, confidences=(), required_pf=None),
    )
    if not settings.method.is_sampling:
        return BetaApproximator(event, settings, hurried=first_order)
    batch = batch.take(np.arange(min(len(batch), _ROWS)))
    thorough = BetaApproximator(event, replace(settings, method=Auto(), samples=None))
    reference = (
        BetaApproximator(event, replace(settings, method=Auto(), samples=_SAMPLES)).of(batch).beta
    )
    if first_order:
        form = BetaApproximator(event, replace(settings, method=Form()), hurried=True)
        if line := _line(form.of(batch).beta, reference):
            return replace(form, line=line)
    with one_blas_thread():
        survey = importance.survey_nominal(*prepared(batch, settings, 1), EvaluationCounter())
    if not survey.regions:
        return thorough
    samples = math.ceil(min(survey.inefficiency / _ERROR**2, _MOST_SAMPLES))
    sampling = replace(settings, method=ImportanceSampling(), samples=max(samples, 1))
    around = BetaApproximator(event, sampling, survey, nominal=float(reference[0]))
    if _agrees(around, batch, reference):
        return around
    around = replace(around, settings=replace(sampling, samples=_MOST_SAMPLES))
    return around if _agrees(around, batch, reference) else thorough


def _agrees(approximator: BetaApproximator, batch: LimitStateBatch, reference: np.ndarray) -> bool:
    """Whether it finds the reference without being shifted to it."""
    beta = replace(approximator, nominal=None).of(batch).beta
    return bool(_line(beta, reference)) and abs(beta[0] - reference[0]) < 0.1


def _line(beta: np.ndarray, reference: np.ndarray) -> tuple[float, float] | None:
    """The straight line from one to the other, if there is one."""
    # Where failure is next to impossible, estimators differ and nothing depends on them.
    matters = reference < np.nanmedian(reference) + 3
    x, y = beta[matters], reference[matters]
    if not len(x) or not np.isfinite(x + y).all():
        return None
    slope = float(np.cov(x, y)[0, 1] / x.var(ddof=1)) if np.ptp(x) > _FLOOR else 1.0
    left = y - slope * x
    if slope <= 0 or left.std() > max(_SCATTER * y.std(), _FLOOR):
        return None
    return float(left.mean()), slope


@one_blas_thread()
def _around(survey: Survey, batch: LimitStateBatch, settings: Settings, stream: int) -> Reading:
    rng, counter = np.random.default_rng([7, stream, settings.seed]), EvaluationCounter()
    claim = importance.claim_beta(prepared(batch, settings, 1)[0], survey, settings, rng, counter)
    return Reading(claim.values, counter.evaluations)
