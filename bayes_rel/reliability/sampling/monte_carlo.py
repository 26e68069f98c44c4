"""Every draw by Monte Carlo."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.propagation.bounds import draws_of, quantiles
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling.estimators.counting import (
    CHUNK,
    count_failures,
    smallest_factor,
)
from bayes_rel.reliability.solution import ALL_FAILED, Solution, undefined_diagnostics

_FEWEST_FAILURES = 25  # a relative error of 20%
_AIM = 1600  # failures to gather when `samples` is not set: a relative error of 2.5%
_MOST_EVALUATIONS = 2**31  # over all draws, when `samples` is not set
_MOST_SCORES = 2**28  # samples times variables, likewise
_HOPELESS = 2**24  # samples without a failure, after which more would not gather enough
_RULE_OF_THREE = 3  # with no failure in N samples, Pf is below 3/N at 95% confidence


class _Tally(NamedTuple):
    failed: np.ndarray
    undefined: np.ndarray
    samples: int


def solve(batch: LimitStateBatch, settings: SolveSettings, target: float | None = None) -> Solution:
    return probability(batch, settings) if target is None else sufficiency(batch, settings, target)


def probability(
    batch: LimitStateBatch, settings: SolveSettings, fewest: int = _FEWEST_FAILURES
) -> Solution:
    most = settings.samples or _affordable(batch)
    tally = _Tally(np.zeros(len(batch)), np.zeros(len(batch)), 0)
    first = settings.samples or min(most, 8 * CHUNK)
    tally = _gathered(batch, settings, _extended(batch, settings, tally, first), _AIM, most)
    nominal = _Tally(tally.failed[:1], tally.undefined[:1], tally.samples)
    wanted = 4 * fewest if settings.samples else _AIM
    if len(batch) > 1 and tally.failed[0] < (fewest if settings.samples else _AIM):
        # The nominal row is one among many, so further samples for it cost little.
        cap = min(tally.samples * len(batch) // 8, _affordable(batch.take(0)))
        if cap > tally.samples:
            start = _Tally(np.zeros(1), np.zeros(1), 0)
            nominal = _gathered(batch.take(0), settings, start, wanted, cap)

    failed = np.r_[nominal.failed, tally.failed[1:]]
    samples = np.r_[nominal.samples, np.full(len(batch) - 1, tally.samples)]
    beta = -ndtri(np.minimum(np.maximum(failed, _RULE_OF_THREE) / samples, 1))
    undefined = np.r_[nominal.undefined, tally.undefined[1:]] / np.maximum(failed, 1)
    at_bound = _at_bound(tally, settings)
    diagnostics = [
        *_thin(tally, nominal, settings, fewest),
        *undefined_diagnostics(undefined, beta, settings.confidence),
    ]
    predictive = max(draws_of(tally.failed).mean(), _RULE_OF_THREE) / tally.samples
    return Solution(
        batch.ensemble(beta),
        evaluations=tally.samples * len(batch)
        + nominal.samples * (nominal.samples > tally.samples),
        error=math.sqrt((1 - at_bound / tally.samples) / at_bound) if at_bound else None,
        diagnostics=tuple(diagnostics),
        samples=tally.samples,
        unresolved=tuple(_unresolved(tally, nominal, settings)),
        predictive=min(predictive, 1.0) if len(batch) > 1 else None,
    )


def sufficiency(batch: LimitStateBatch, settings: SolveSettings, target: float) -> Solution:
    rarer = min(target, 1 - target)
    aim = _AIM if len(batch) == 1 else _AIM / 8
    samples = settings.samples or min(max(math.ceil(aim / rarer), 8 * CHUNK), _affordable(batch))
    # With this rank, the PSF is above 1 exactly when the same samples give Pf <= target.
    rank = min(math.floor(target * samples + 1e-9) + 1, samples)
    psf = smallest_factor(batch, samples, settings.seed, rank)
    diagnostics = []
    if samples * rarer < _FEWEST_FAILURES:
        message = (
            f"The PSF at {target:g} rests on {samples * rarer:.2g} of {samples:,} samples. "
            f'Set samples to {100 / rarer:.0e} or more, or use method = "auto".'
        )
        diagnostics.append(Diagnostic("too_few_samples", message))
    return Solution(batch.ensemble(psf), samples * len(batch), None, tuple(diagnostics))


def _affordable(batch: LimitStateBatch) -> int:
    most = min(_MOST_EVALUATIONS // len(batch), _MOST_SCORES // batch.dimension)
    return max(min(most, 2**26) // CHUNK, 1) * CHUNK


def _extended(
    batch: LimitStateBatch, settings: SolveSettings, tally: _Tally, samples: int
) -> _Tally:
    more = count_failures(batch, samples, settings.seed, tally.samples)
    return _Tally(tally.failed + more.failed, tally.undefined + more.undefined, samples)


def _gathered(
    batch: LimitStateBatch, settings: SolveSettings, tally: _Tally, wanted: int, most: int
) -> _Tally:
    """Sample on until the bound rests on `wanted` failures, or on `most` samples."""
    while (found := _at_bound(tally, settings)) < wanted and tally.samples < most:
        if not found and tally.samples >= _HOPELESS:
            break
        needed = max(tally.samples, CHUNK) * min(1.1 * wanted / max(found, 1), 16)
        tally = _extended(batch, settings, tally, min(math.ceil(needed / CHUNK) * CHUNK, most))
    return tally


def _at_bound(tally: _Tally, settings: SolveSettings) -> float:
    return quantiles(draws_of(tally.failed), [settings.confidence])[0]


def _unresolved(tally: _Tally, nominal: _Tally, settings: SolveSettings) -> list[str]:
    """The figures of Pf that are ceilings, because hardly any sample failed."""
    draws = draws_of(tally.failed)
    lower, median, upper = quantiles(draws, [1 - settings.confidence, 0.5, settings.confidence])
    counts = {"nominal": nominal.failed[0], "mean": draws.mean()}
    counts |= {"median": median, "lower": lower, "upper": upper}
    return [figure for figure, count in counts.items() if count < _RULE_OF_THREE]


def _thin(tally: _Tally, nominal: _Tally, settings: SolveSettings, fewest: int) -> list[Diagnostic]:
    draws = draws_of(tally.failed)
    at_bound = _at_bound(tally, settings)
    figures = [("", at_bound, tally.samples)]
    if len(tally.failed) > 1:
        figures = [(" at the bound", at_bound, tally.samples)]
        figures.append((" at the nominal parameters", nominal.failed[0], nominal.samples))
    mend = "Set more samples" + (
        ', or use method = "auto".' * (not settings.method.is_verified) or "."
    )
    for where, count, samples in figures:
        if count == 0:
            message = (
                f"None of {samples:,} samples failed{where}. The failure probability is below "
                f"{min(_RULE_OF_THREE / samples, 1):.2g} (3/N), and that ceiling is shown in its "
                f"place. Check that the limit state can fail. {mend}"
            )
            return [Diagnostic("no_failures", message)]
        if count == samples:
            return [ALL_FAILED]
        if count < fewest * (1 - count / samples):
            message = (
                f"Only {count:.0f} of {samples:,} samples failed{where}, which leaves an error of "
                f"{count**-0.5:.0%}. {mend}"
            )
            return [Diagnostic("too_few_samples", message)]
    lower, median = quantiles(draws, [1 - settings.confidence, 0.5])
    if lower >= _FEWEST_FAILURES or len(draws) == 1:
        return []
    figure = "median and the lower bound" if median < _FEWEST_FAILURES else "lower bound"
    message = (
        f"Few samples failed in the safest draws, so the {figure} of Pf cannot be relied on; where "
        f"under 3 failed, {_RULE_OF_THREE / tally.samples:.2g} (3/N) is shown. The upper bound is "
        "not affected."
    )
    return [Diagnostic("rough_lower_bound", message, serious=False)]
