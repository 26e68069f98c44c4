"""Universal kriging: a Gaussian process with a linear trend, on warped inputs and output.

See Rasmussen and Williams, Gaussian Processes for Machine Learning. x is (n_points, n_inputs).
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from bayes_rel.runtime import pytree
from bayes_rel.surrogates.kernels import correlation, squared_distances
from bayes_rel.surrogates.warps import Warp

_NOISE_SHARE = 0.05  # noise has no sign, so it moves a probability far less than a bias does


@pytree
class Interpolant:
    """The mean of a process. Its numbers are arguments of compiled code."""

    columns: tuple[int, ...] = field(metadata={"static": True})  # the inputs that count
    inputs: Warp
    output: Warp
    kernel: np.ndarray
    lengths: np.ndarray
    points: np.ndarray  # warped, and in units of the lengths
    weights: np.ndarray
    trend: np.ndarray

    def __call__(self, x: Any, xp: ModuleType = np) -> Any:
        z = self.standardize(x, xp)
        near = correlation(self.kernel, z / self.lengths, self.points, xp)
        return self.output.invert(self.trend[0] + z @ self.trend[1:] + near @ self.weights, xp)

    def standardize(self, x: Any, xp: ModuleType = np) -> Any:
        z = self.inputs(x, xp)
        return z if len(self.columns) == z.shape[-1] else z[..., list(self.columns)]

    def pad(self, least: int = 32) -> "Interpolant":
        """With room for a power of two of runs, so that few shapes are compiled."""
        count = len(self.weights)
        spare = max(2 ** (count - 1).bit_length(), least) - count
        points = np.pad(self.points, ((0, spare), (0, 0)))
        return replace(self, points=points, weights=np.pad(self.weights, (0, spare)))


class Prediction(NamedTuple):
    """Of the warped output."""

    mean: np.ndarray
    std: np.ndarray
    invert: Callable[[np.ndarray], np.ndarray] = np.asarray

    def at(self, score: float) -> np.ndarray:
        """The output itself, so many standard deviations above its mean."""
        return self.invert(self.mean + score * self.std)


@dataclass(frozen=True)
class GaussianProcess:
    mean: Interpolant
    variance: float
    nugget: float  # noise in the runs, as a share of the variance
    degrees_of_freedom: int  # the runs beyond those that the trend takes
    factor: np.ndarray  # Cholesky's, of the runs' correlation
    basis: np.ndarray  # the trend's terms at the runs, whitened by the factor
    trend_root: np.ndarray  # a root of the covariance of the trend's coefficients
    loo_ratios: np.ndarray  # each run's squared leave-one-out error, over its predicted variance

    def predict(self, x: np.ndarray) -> Prediction:
        """The variance is widened near runs that the others predict badly, as at a kink."""
        z, near, explained, of_trend = self._parts(x)
        share = 1 - np.einsum("ij,ij->j", explained, explained)
        share += np.einsum("ij,ij->j", of_trend, of_trend)
        share = np.maximum(share, 0) + _NOISE_SHARE * self.nugget
        closeness = 1 / (squared_distances(z / self.mean.lengths, self.mean.points) + 1e-12)
        closeness *= closeness
        widening = np.maximum(closeness @ self.loo_ratios / closeness.sum(axis=1), 1)
        mean = self.mean.trend[0] + z @ self.mean.trend[1:] + near @ self.mean.weights
        return Prediction(mean, np.sqrt(self.variance * share * widening), self.mean.output.invert)

    def covariance(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Between the errors at the rows of x, and the noise of a run at each, in like units."""
        z, _, explained, of_trend = self._parts(x)
        z = z / self.mean.lengths
        prior = correlation(self.mean.kernel, z, z)
        return prior - explained.T @ explained + of_trend.T @ of_trend, np.full(len(x), self.nugget)

    def _parts(self, x: np.ndarray) -> tuple[np.ndarray, ...]:
        mean = self.mean
        z = mean.standardize(x)
        near = correlation(mean.kernel, z / mean.lengths, mean.points)
        explained = solve_triangular(self.factor, near.T, lower=True, check_finite=False)
        of_trend = self.trend_root @ (trend_terms(z).T - self.basis.T @ explained)
        return z, near, explained, of_trend


def trend_terms(z: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(z)), z])
