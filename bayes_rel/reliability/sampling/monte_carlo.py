"""Crude Monte Carlo of every parameter set, on Latin hypercube samples that they have in common.

Pf is the share of the samples that fail, and the PSF is an order statistic of the safety factor.
"""

import math

import numpy as np
from scipy.special import ndtri

from bayes_rel.ensemble import NOMINAL, Ensemble
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.method import SolveSettings, more_samples_advice
from bayes_rel.reliability.sampling.estimators import counting
from bayes_rel.reliability.sampling.estimators.counting import CHUNK, FailureCounts
from bayes_rel.reliability.solution import ALL_FAILED, Solution, undefined_diagnostics

_MIN_FAILURES = 25  # a relative error of 20%
_WANTED_FAILURES = 1600  # when `samples` is not set: a relative error of 2.5%
_MAX_EVALUATIONS = 2**31  # over all draws, when `samples` is not set
_MAX_SCORES = 2**28  # samples times variables, likewise
_MAX_WITHOUT_FAILURE = 2**24  # samples, after which more would not gather enough
_RULE_OF_THREE = 3  # With no failure in N samples, Pf is below 3/N at 95% confidence.


def solve(
    batch: LimitStateBatch,
    settings: SolveSettings,
    target: float | None = None,
    min_failures: int = _MIN_FAILURES,
) -> Solution:
    """A Pf that rests on fewer than `min_failures` is not trusted."""
    if target is None:
        return _solve_pf(batch, settings, min_failures)
    rarer = min(target, 1 - target)
    wanted = _WANTED_FAILURES if len(batch) == 1 else _WANTED_FAILURES / 8
    samples = settings.samples or min(max(math.ceil(wanted / rarer), 8 * CHUNK), _affordable(batch))
    # With this rank, the PSF is above 1 exactly when the same samples give Pf <= target.
    rank = min(math.floor(target * samples + 1e-9) + 1, samples)
    (psf,) = counting.ranked_factors(batch, samples, settings.seed, np.array([rank])).T
    diagnostics = []
    if samples * rarer < _MIN_FAILURES:
        message = (
            f"The PSF at {target:g} rests on {samples * rarer:.2g} of {samples:,} samples. "
            f'Set samples to {100 / rarer:.0e} or more, or use method = "auto".'
        )
        diagnostics.append(Diagnostic("too_few_samples", message))
    return Solution(batch.ensemble(psf), samples * len(batch), diagnostics=tuple(diagnostics))


def _solve_pf(batch: LimitStateBatch, settings: SolveSettings, min_failures: int) -> Solution:
    most = settings.samples or _affordable(batch)
    counts = counting.count_failures(batch, settings.samples or min(most, 8 * CHUNK), settings.seed)
    counts = _count_until(batch, settings, counts, _WANTED_FAILURES, most)
    samples = nominal_samples = counts.samples

    # The nominal set is one among many, so further samples for it cost little.
    enough = min_failures if settings.samples else _WANTED_FAILURES
    wanted = 4 * min_failures if settings.samples else _WANTED_FAILURES
    most = min(samples * len(batch) // 8, _affordable(batch.nominal))
    if counts.failed[NOMINAL] < enough and most > samples:
        none = FailureCounts(np.zeros(1), np.zeros(1), 0)
        nominal = _count_until(batch.nominal, settings, none, wanted, most)
        counts.failed[NOMINAL] = nominal.failed[NOMINAL]
        counts.undefined[NOMINAL] = nominal.undefined[NOMINAL]
        nominal_samples = nominal.samples

    failed, tried = batch.ensemble(counts.failed), np.full(len(batch), samples)
    tried[NOMINAL] = nominal_samples
    beta = batch.ensemble(-ndtri(np.minimum(np.maximum(counts.failed, _RULE_OF_THREE) / tried, 1)))
    undefined = counts.undefined / np.maximum(counts.failed, 1)
    diagnostics = _count_diagnostics(failed, samples, nominal_samples, settings, min_failures)
    diagnostics += undefined_diagnostics(undefined, beta, settings.confidence)
    figures = failed.estimate(settings.confidence)
    predictive = min(max(figures.mean, _RULE_OF_THREE) / samples, 1.0)
    return Solution(
        beta,
        evaluations=samples * len(batch) + (nominal_samples if nominal_samples > samples else 0),
        error=math.sqrt((1 - figures.upper / samples) / figures.upper) if figures.upper else None,
        diagnostics=tuple(diagnostics),
        samples=samples,
        unresolved=tuple(key for key, count in vars(figures).items() if count < _RULE_OF_THREE),
        predictive=predictive if beta.is_uncertain else None,
    )


def _affordable(batch: LimitStateBatch) -> int:
    most = min(_MAX_EVALUATIONS // len(batch), _MAX_SCORES // batch.dimension, 2**26)
    return max(most // CHUNK, 1) * CHUNK


def _count_until(
    batch: LimitStateBatch, settings: SolveSettings, counts: FailureCounts, wanted: int, most: int
) -> FailureCounts:
    """Sample on until the bound rests on `wanted` failures, or on `most` samples."""
    while counts.samples < most:
        found = batch.ensemble(counts.failed).quantile(settings.confidence)
        if found >= wanted or (not found and counts.samples >= _MAX_WITHOUT_FAILURE):
            break
        needed = max(counts.samples, CHUNK) * min(1.1 * wanted / max(found, 1), 16)
        samples = min(math.ceil(needed / CHUNK) * CHUNK, most)
        counts = counting.count_failures(batch, samples, settings.seed, counts)
    return counts


def _count_diagnostics(
    failed: Ensemble, samples: int, nominal_samples: int, settings: SolveSettings, min_failures: int
) -> list[Diagnostic]:
    counts, advice = failed.estimate(settings.confidence), more_samples_advice(settings)
    figures = [("", counts.nominal, samples)]
    if failed.is_uncertain:
        figures = [(" at the bound", counts.upper, samples)]
        figures.append((" at the nominal parameters", counts.nominal, nominal_samples))
    for where, count, tried in figures:
        if count == 0:
            message = (
                f"None of {tried:,} samples failed{where}. The failure probability is below "
                f"{min(_RULE_OF_THREE / tried, 1):.2g} (3/N), and that ceiling is shown in its "
                f"place. Check that the limit state can fail. {advice}"
            )
            return [Diagnostic("no_failures", message)]
        if count == tried:
            return [ALL_FAILED]
        if count < min_failures * (1 - count / tried):
            message = (
                f"Only {count:.0f} of {tried:,} samples failed{where}, which leaves an error of "
                f"{count**-0.5:.0%}. {advice}"
            )
            return [Diagnostic("too_few_samples", message)]
    if counts.lower >= _MIN_FAILURES or len(failed.sample) == 1:
        return []
    figure = "median and the lower bound" if counts.median < _MIN_FAILURES else "lower bound"
    message = (
        f"Few samples failed in the safest draws, so the {figure} of Pf cannot be relied on; where "
        f"under 3 failed, {_RULE_OF_THREE / samples:.2g} (3/N) is shown. The upper bound is "
        "not affected."
    )
    return [Diagnostic("rough_lower_bound", message, serious=False)]
