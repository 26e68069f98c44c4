"""β for very many sets of parameters, by the cheapest estimator that follows the study's method.

The sampling methods look for failure regions and check themselves in every call, which is too slow
to repeat thousands of times. So they are run on a few draws, and a cheaper estimator takes their
place if it tells those draws apart as they do.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from bayes_rel.ensemble import NOMINAL
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.event import Event
from bayes_rel.problem.joint import JointDistribution
from bayes_rel.propagation.settings import Settings
from bayes_rel.random_streams import Stream
from bayes_rel.reliability.auto.methods import Auto
from bayes_rel.reliability.form.methods import ApproximationMethod, Form
from bayes_rel.reliability.sampling import importance
from bayes_rel.reliability.sampling.estimate import SamplingTask
from bayes_rel.reliability.sampling.methods import ImportanceSampling
from bayes_rel.reliability.sampling.regions.exploration import Exploration
from bayes_rel.runtime import one_blas_thread

_REFERENCE_SETS, _REFERENCE_SAMPLES = 128, 8192
_MAX_RESIDUAL_SHARE, _NEGLIGIBLE_BETA = 0.15, 0.01  # unexplained: of β's scatter, and in β
_TARGET_ERROR, _MAX_SAMPLES = 0.1, 4096  # of one set's Pf by importance sampling
_COARSE_POINTS = 32  # of the integral that joins a system's modes


class ApproximateBeta(NamedTuple):
    beta: np.ndarray  # for each parameter set; NaN where there is none
    evaluations: int


@dataclass(frozen=True)
class BetaApproximator:
    event: Event
    settings: Settings  # with the method that is run
    exploration: Exploration | None = None  # the failure regions, for importance sampling
    line: tuple[float, float] = (0.0, 1.0)  # from its β to that of the study's method
    nominal: float | None = None  # the true nominal β, which shows the noise that all sets share
    is_coarse: bool = False  # whether a system's modes are joined by a coarser integral

    @property
    def sampled(self) -> bool:
        return self.settings.method.is_sampling

    def __call__(self, joint: JointDistribution, repeat: int = 0) -> ApproximateBeta:
        beta, evaluations = self.of(LimitStateBatch.of(self.event, joint), repeat)
        return ApproximateBeta(np.broadcast_to(beta, joint.n_sets), evaluations)

    def of(self, batch: LimitStateBatch, repeat: int = 0) -> ApproximateBeta:
        """Each value of `repeat` has random numbers of its own."""
        if isinstance(self.settings.method, ApproximationMethod):
            approximation = self.settings.method.start(batch, self.settings)
            if self.is_coarse:
                approximation.points = _COARSE_POINTS
            solution = approximation.probability()
            beta, evaluations = solution.values.stacked, solution.evaluations
        elif self.exploration is None:
            settings = replace(self.settings, seed=self.settings.seed + repeat)
            solution = settings.method.solve(batch, settings)
            beta, evaluations = solution.values.stacked, solution.evaluations
        else:
            with one_blas_thread():
                task = SamplingTask.start(batch, self.settings, None, importance.STREAMS)
                task.rng = Stream.FAST_BETA.generator(self.settings.seed, repeat)
                beta = importance.estimate(task, self.exploration).sampled.value
            evaluations = task.evaluations
        if self.nominal is not None and np.isfinite(beta[NOMINAL]):
            beta = beta + (self.nominal - beta[NOMINAL])
        intercept, slope = self.line
        return ApproximateBeta(intercept + slope * beta, evaluations)


def choose_approximator(
    event: Event, joint: JointDistribution, settings: Settings, first_order: bool = True
) -> BetaApproximator:
    """Without `first_order`, FORM may not take the place of a sampling method."""
    settings = replace(settings, confidences=(), required_pf=None)
    if not settings.method.is_sampling:
        return BetaApproximator(event, settings, is_coarse=first_order)
    batch = LimitStateBatch.of(event, joint)
    batch = batch.take(np.arange(min(len(batch), _REFERENCE_SETS)))
    thorough = BetaApproximator(event, replace(settings, method=Auto(), samples=None))
    precise = BetaApproximator(event, replace(settings, method=Auto(), samples=_REFERENCE_SAMPLES))
    reference = precise.of(batch).beta
    if first_order:
        form = BetaApproximator(event, replace(settings, method=Form()), is_coarse=True)
        if line := _fit_line(form.of(batch).beta, reference):
            return replace(form, line=line)
    with one_blas_thread():
        task = SamplingTask.start(batch, settings, None, importance.STREAMS)
        exploration = importance.explore_nominal(task)
    if not exploration.regions:
        return thorough
    samples = math.ceil(min(exploration.relative_variance / _TARGET_ERROR**2, _MAX_SAMPLES))
    sampling = replace(settings, method=ImportanceSampling(), samples=max(samples, 1))
    by_regions = BetaApproximator(event, sampling, exploration, nominal=float(reference[NOMINAL]))
    if _agrees(by_regions, batch, reference):
        return by_regions
    by_regions = replace(by_regions, settings=replace(sampling, samples=_MAX_SAMPLES))
    return by_regions if _agrees(by_regions, batch, reference) else thorough


def _agrees(approximator: BetaApproximator, batch: LimitStateBatch, reference: np.ndarray) -> bool:
    """Whether it finds the reference without being shifted to it."""
    beta = replace(approximator, nominal=None).of(batch).beta
    return bool(_fit_line(beta, reference)) and abs(beta[NOMINAL] - reference[NOMINAL]) < 0.1


def _fit_line(beta: np.ndarray, reference: np.ndarray) -> tuple[float, float] | None:
    """The straight line from one to the other, if there is one."""
    # Where failure is next to impossible, estimators differ and nothing depends on them.
    matters = reference < np.nanmedian(reference) + 3
    x, y = beta[matters], reference[matters]
    if not len(x) or not np.isfinite(x + y).all():
        return None
    slope = float(np.cov(x, y)[0, 1] / x.var(ddof=1)) if np.ptp(x) > _NEGLIGIBLE_BETA else 1.0
    residuals = y - slope * x
    if slope <= 0 or residuals.std() > max(_MAX_RESIDUAL_SHARE * y.std(), _NEGLIGIBLE_BETA):
        return None
    return float(residuals.mean()), slope
