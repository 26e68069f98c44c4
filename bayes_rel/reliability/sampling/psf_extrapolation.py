"""The PSF of every draw, extrapolated from Monte Carlo samples too few to reach the target."""

from dataclasses import replace

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling import monte_carlo
from bayes_rel.reliability.sampling.estimators.counting import ranked_factors
from bayes_rel.reliability.sampling.estimators.extrapolation import extrapolate, fitted_betas
from bayes_rel.reliability.solution import Solution, deciding_rows

_SAMPLES = 100_000
_FURTHEST = 1.5  # the target's β, over the greatest one fitted
_ROUGHEST = 0.1  # the error, over the PSF
_MEND = 'Set more samples, or leave extrapolate_psf out and use method = "auto".'


def extrapolated_sufficiency(
    batch: LimitStateBatch, settings: SolveSettings, target: float
) -> Solution:
    """In the place of a method's `sufficiency`, where `extrapolate_psf` is set."""
    samples, beta = settings.samples or _SAMPLES, float(-ndtri(target))
    betas = fitted_betas(samples)
    if beta <= betas[-1]:
        return monte_carlo.sufficiency(batch, replace(settings, samples=samples), target)
    ranks = np.floor(ndtr(-betas) * samples).astype(int) + 1
    seen = ranked_factors(batch, samples, settings.seed, ranks)
    # 0 and infinity are atoms of the safety factor, through which no curve can be drawn.
    seen[~(np.isfinite(seen) & (seen != 0)).all(axis=1)] = np.nan
    found = extrapolate(betas, seen, samples, beta)
    rows = deciding_rows(found.psf, settings.confidence)
    noise, doubt = float(found.noise[rows].mean()), float(found.doubt[rows].mean())
    error, psf = float(np.hypot(noise, doubt)), float(found.psf[rows].mean())
    label = (
        f"The PSF is an extrapolation from β = {betas[0]:.2f} to {betas[-1]:.2f}, in {samples:,} "
        f"samples, out to β = {beta:.2f}. Its error is about {error:.2g}. A way of failing that "
        "is too rare for those samples is missed altogether."
    )
    diagnostics = [Diagnostic("psf_extrapolated", label, serious=False)]
    faults = {
        "the safety factor is 0, infinite or not a number in too many samples": np.isnan(
            seen
        ).any(),
        f"β = {beta:.2f} is over {_FURTHEST:g} times the last one fitted": (
            beta > _FURTHEST * betas[-1]
        ),
        "the fitted curve turns upwards before the target": not found.falling[[0, *rows]].all(),
        f"its error is over {_ROUGHEST:.0%} of it": error > _ROUGHEST * abs(psf),
    }
    if fault := next((text for text, holds in faults.items() if holds), None):
        message = f"The extrapolated PSF cannot be relied on: {fault}. {_MEND}"
        diagnostics.append(Diagnostic("rough_extrapolation", message))
    details = {"samples": samples, "from_beta": betas[[0, -1]], "error": error}
    return Solution(
        batch.ensemble(found.psf),
        samples * len(batch),
        None,
        tuple(diagnostics),
        {"psf_extrapolation": details},
    )
