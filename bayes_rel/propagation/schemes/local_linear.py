"""FORM over the parameters, with β and its sensitivities from one sample in each cycle.

The sensitivities are the score function's, as central differences of the density. The sample is
spread over the rows of those differences, so they also hold where a variable's ends move.
"""

import functools
from dataclasses import replace

import numpy as np

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.propagation.schemes import outer_form
from bayes_rel.propagation.schemes.outer_search import InnerMethod, Local
from bayes_rel.propagation.schemes.sampler import Sampler
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling.estimators.shared_sample import Pool
from bayes_rel.reliability.solution import Solution
from bayes_rel.runtime import one_blas_thread

_AIM = 0.015  # the relative error of Pf in one cycle
_FEWEST, _MOST, _PLAIN = 2**13, 2**17, 2**20  # samples of one cycle


def solve(batch: LimitStateBatch, settings: SolveSettings, target: float | None = None) -> Solution:
    return probability(batch, settings) if target is None else sufficiency(batch, settings, target)


@one_blas_thread()
def probability(batch: LimitStateBatch, settings: SolveSettings) -> Solution:
    sampler = Sampler.of(batch, settings, None, settings.method.is_crude)
    found = outer_form.probability(sampler.batch, settings, _method(sampler, settings))
    return replace(found, details=sampler.details() | found.details)


@one_blas_thread()
def sufficiency(batch: LimitStateBatch, settings: SolveSettings, target: float) -> Solution:
    sampler = Sampler.of(batch, settings, target, settings.method.is_crude)
    return outer_form.sufficiency(sampler.batch, settings, _method(sampler, settings))


def _method(sampler: Sampler, settings: SolveSettings) -> InnerMethod:
    sampler.refuse_too_many(settings, "local_linear")
    samples = int(np.clip(sampler.survey.inefficiency / _AIM**2, _FEWEST, _MOST))
    samples = samples if sampler.survey.regions else min(_PLAIN, sampler.most_samples)
    samples = settings.samples or samples
    seed = int(sampler.rng.integers(2**63))

    def inner(rows: LimitStateBatch) -> Local:
        # The same random numbers in every cycle let the search settle.
        rng = np.random.default_rng(seed)
        stratum, values = sampler.draw(rows, samples, rng)
        pool = Pool([stratum], [values])
        found = sampler.read(pool, centre := rows.take(0))
        claim = sampler.claim(centre, found)
        said = claim.sufficiency(settings, 0) if sampler.target else claim.solution(settings, 0, {})

        def model(batch: LimitStateBatch) -> np.ndarray:
            return sampler.read(pool, batch).value

        return Local(float(found.value[0]), model, float(found.error[0]), said.diagnostics, {})

    def at_draws(rows: np.ndarray, bound: Local) -> np.ndarray:
        # The sample at the bound alone would miss the failures of draws that lie far from it.
        return every_draw()[rows]

    @functools.cache
    def every_draw() -> np.ndarray:
        return sampler.read(sampler.for_every_draw(sampler.batch, samples), sampler.batch).value

    return InnerMethod(inner, at_draws, sampler.counter)
