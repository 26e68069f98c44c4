"""The PSF of every parameter set, extrapolated from Monte Carlo samples too few for the target.

Ramu, Kim and Haftka ("Inverse measure estimation for high reliability using low-number Monte Carlo
simulations") fit the PSF by a quadratic in ln β over the tail that the samples resolve.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr, ndtri

from bayes_rel.ensemble import NOMINAL
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling import monte_carlo
from bayes_rel.reliability.sampling.estimators.counting import ranked_factors
from bayes_rel.reliability.solution import Solution, deciding_draws

_DEFAULT_SAMPLES = 100_000
_TAIL_SAMPLES = 135  # beyond the last fitted point, so that 100,000 are fitted from β = 2 to 3
_FITTED_POINTS = 11
_MAX_BETA_RATIO = 1.5  # the target's β, over the greatest one fitted
_MAX_RELATIVE_ERROR = 0.1
_ADVICE = 'Set more samples, or leave extrapolate_psf out and use method = "auto".'


@dataclass(frozen=True)
class PsfExtrapolation:
    samples: int
    from_beta: tuple[float, float]
    error: float


def extrapolate_psf(batch: LimitStateBatch, settings: SolveSettings, target: float) -> Solution:
    """In the place of a method's own PSF, where `extrapolate_psf` is set."""
    samples, beta = settings.samples or _DEFAULT_SAMPLES, float(-ndtri(target))
    top = -ndtri(_TAIL_SAMPLES / samples)
    if beta <= top:
        return monte_carlo.solve(batch, replace(settings, samples=samples), target)
    betas = np.linspace(2 / 3 * top, top, _FITTED_POINTS)
    ranks = np.floor(ndtr(-betas) * samples).astype(int) + 1
    seen = ranked_factors(batch, samples, settings.seed, ranks)
    # 0 and infinity are atoms of the safety factor, through which no curve can be drawn.
    seen[~(np.isfinite(seen) & (seen != 0)).all(axis=1)] = np.nan
    psf, noise, model_error, falls = _extrapolate(betas, seen, samples, beta)
    deciding = deciding_draws(batch.ensemble(psf), settings.confidence)
    error = float(np.hypot(noise[deciding].mean(), model_error[deciding].mean()))
    label = (
        f"The PSF is an extrapolation from β = {betas[0]:.2f} to {top:.2f}, in {samples:,} "
        f"samples, out to β = {beta:.2f}. Its error is about {error:.2g}. A way of failing that "
        "is too rare for those samples is missed altogether."
    )
    diagnostics, fault = [Diagnostic("psf_extrapolated", label, serious=False)], ""
    if np.isnan(seen).any():
        fault = "the safety factor is 0, infinite or not a number in too many samples"
    elif beta > _MAX_BETA_RATIO * top:
        fault = f"β = {beta:.2f} is over {_MAX_BETA_RATIO:g} times the last one fitted"
    elif not falls[[NOMINAL, *deciding]].all():
        fault = "the fitted curve turns upwards before the target"
    elif error > _MAX_RELATIVE_ERROR * abs(psf[deciding].mean()):
        fault = f"its error is over {_MAX_RELATIVE_ERROR:.0%} of it"
    if fault:
        message = f"The extrapolated PSF cannot be relied on: {fault}. {_ADVICE}"
        diagnostics.append(Diagnostic("rough_extrapolation", message))
    return Solution(
        batch.ensemble(psf),
        samples * len(batch),
        diagnostics=tuple(diagnostics),
        details={"psf_extrapolation": PsfExtrapolation(samples, (betas[0], top), error)},
    )


def _extrapolate(
    betas: np.ndarray, psf: np.ndarray, samples: int, target: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """`psf` is (sets, betas), each an order statistic of the same samples.

    Gives the PSF at the target β, its standard error, how far other curves through the same points
    end from it, and whether the curve still falls there, as any PSF does.
    """
    to_coefficients, weights = _fit_quadratic(np.log(betas), np.log(target))
    found = psf @ weights
    _, linear, square = to_coefficients @ psf.T
    # Order statistics have the covariance p(1 - q) / N, over the densities at both.
    p = ndtr(-betas)
    slopes = (linear[:, None] + 2 * square[:, None] * np.log(betas)) / betas
    scaled = weights * slopes * np.sqrt(2 * np.pi) * np.exp(betas**2 / 2)
    covariance = (np.minimum.outer(p, p) - np.outer(p, p)) / samples
    noise = np.sqrt(((scaled @ covariance) * scaled).sum(axis=1))
    _, in_beta = _fit_quadratic(betas, target)
    with np.errstate(all="ignore"):
        # The first is exact for a lognormal safety factor, and the second for a normal demand.
        others = [np.exp(np.log(psf) @ in_beta), 1 / (1 / psf @ in_beta)]
    return found, noise, np.fmax(*np.abs(others - found)), linear + 2 * square * np.log(target) < 0


def _fit_quadratic(at: np.ndarray, target: float) -> tuple[np.ndarray, np.ndarray]:
    """The maps from values to a least-squares quadratic, and to its value at the target."""
    to_coefficients = np.linalg.pinv(np.vander(at, 3, increasing=True))
    return to_coefficients, target ** np.arange(3) @ to_coefficients
