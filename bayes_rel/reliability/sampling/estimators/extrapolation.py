"""The PSF at a small probability, from samples that reach only a larger one.

Ramu, Kim and Haftka ("Inverse measure estimation for high reliability using low-number Monte Carlo
simulations") fit the PSF by a quadratic in ln β over the tail that the samples resolve.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri

_BEYOND = 135  # samples beyond the last fitted point: β = 3 in 100,000
_POINTS = 11


class Extrapolated(NamedTuple):
    psf: np.ndarray
    noise: np.ndarray  # the standard error from the samples
    doubt: np.ndarray  # how far other curves through the same points end from this one
    falling: np.ndarray  # whether the curve still falls at the target, as any PSF does


def fitted_betas(samples: int) -> np.ndarray:
    """From 2 to 3 for 100,000 samples."""
    top = -ndtri(_BEYOND / samples)
    return np.linspace(2 / 3 * top, top, _POINTS)


def extrapolate(betas: np.ndarray, psf: np.ndarray, samples: int, target: float) -> Extrapolated:
    """`psf` is (rows, betas), each an order statistic of the same samples."""
    line, weights = _fit(np.log(betas), np.log(target))
    found = psf @ weights
    _, linear, square = line @ psf.T
    # Order statistics have the covariance p(1 - q) / N, over the densities at both.
    p = ndtr(-betas)
    slopes = (linear[:, None] + 2 * square[:, None] * np.log(betas)) / betas
    scaled = weights * slopes * np.sqrt(2 * np.pi) * np.exp(betas**2 / 2)
    covariance = (np.minimum.outer(p, p) - np.outer(p, p)) / samples
    noise = np.sqrt(((scaled @ covariance) * scaled).sum(axis=1))
    plain = _fit(betas, target)[1]
    with np.errstate(all="ignore"):
        # The first is exact for a lognormal safety factor, and the second for a normal demand.
        rivals = [np.exp(np.log(psf) @ plain), 1 / (1 / psf @ plain)]
    doubt = np.fmax(*np.abs(rivals - found))
    return Extrapolated(found, noise, doubt, linear + 2 * square * np.log(target) < 0)


def _fit(at: np.ndarray, target: float) -> tuple[np.ndarray, np.ndarray]:
    """The maps from values to a least-squares quadratic, and to its value at the target."""
    line = np.linalg.pinv(np.vander(at, 3, increasing=True))
    return line, target ** np.arange(3) @ line
