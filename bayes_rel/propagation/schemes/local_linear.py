"""FORM over the parameters, with β and its sensitivities from one sample in each cycle.

The sensitivities are the score function's, as central differences of the density. The sample is
spread over the parameter sets of those differences, so they also hold where a variable's ends move.
"""

import functools
from dataclasses import replace

import numpy as np

from bayes_rel.ensemble import NOMINAL
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.propagation.schemes import outer_form
from bayes_rel.propagation.schemes.outer_form import InnerMethod, InnerSolution
from bayes_rel.propagation.schemes.sampler import AnchorSampler
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling.estimate import SamplingEstimate
from bayes_rel.reliability.sampling.estimators.shared_sample import SharedSample
from bayes_rel.reliability.solution import Solution
from bayes_rel.runtime import one_blas_thread

_TARGET_ERROR = 0.015  # relative, of Pf in one cycle
_MIN_SAMPLES, _MAX_SAMPLES, _CRUDE_SAMPLES = 2**13, 2**17, 2**20  # of one cycle


@one_blas_thread()
def solve(batch: LimitStateBatch, settings: SolveSettings, target: float | None = None) -> Solution:
    sampler = AnchorSampler.start(batch, settings, target, settings.method.is_crude)
    sampler.refuse_too_many("local_linear")
    task, samples = sampler.task, settings.samples or min(_CRUDE_SAMPLES, sampler.max_samples)
    if sampler.exploration.regions and not settings.samples:
        needed = sampler.exploration.relative_variance / _TARGET_ERROR**2
        samples = int(np.clip(needed, _MIN_SAMPLES, _MAX_SAMPLES))
    seed = int(task.rng.integers(2**63))

    def near(stencil: LimitStateBatch) -> InnerSolution:
        # The same random numbers in every cycle let the search settle.
        sample = SharedSample([sampler.sample(stencil, samples, np.random.default_rng(seed))])
        centre = replace(task, batch=stencil.nominal)
        found = sampler.read(sample, centre.batch)
        estimate = SamplingEstimate("reweighting", centre, found, has_common_noise=True)
        return InnerSolution(
            value=float(found.value[NOMINAL]),
            model=lambda others: sampler.read(sample, others).value,
            error=float(found.error[NOMINAL]),
            diagnostics=estimate.solution().diagnostics,
            details={},
        )

    @functools.cache
    def every_draw() -> np.ndarray:
        # The sample at the bound alone would miss the failures of draws that lie far from it.
        return sampler.read(sampler.sample_for_every_draw(samples), task.batch).value

    method = InnerMethod(near, lambda sets, at_bound: every_draw()[sets], lambda: task.evaluations)
    solution = outer_form.solve(task.batch, settings, method, target)
    return replace(solution, details=sampler.describe() | solution.details)
