"""A Gaussian process with a linear trend, on inputs and an output that may be warped."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from bayes_rel.runtime import pytree
from bayes_rel.surrogates.kernels import correlation, squared_distances
from bayes_rel.surrogates.warps import Warp

_NOISE_IN_DOUBT = 0.05  # noise has no sign, so it moves a probability far less than a bias does


@pytree
class Interpolant:
    """The mean of a process. Its numbers are arguments of compiled code."""

    columns: tuple[int, ...] = field(metadata={"static": True})  # the inputs that count
    inputs: Warp
    output: Warp
    kernel: Any
    lengths: Any
    points: Any  # warped, and in units of the lengths
    weights: Any
    trend: Any

    def __call__(self, x: Any, xp: ModuleType = np) -> Any:
        return self.output.undone(self.warped(self.measured(x, xp), xp), xp)

    def measured(self, x: Any, xp: ModuleType = np) -> Any:
        z = self.inputs(x, xp)
        return z if len(self.columns) == z.shape[-1] else z[..., list(self.columns)]

    def warped(self, z: Any, xp: ModuleType = np) -> Any:
        near = correlation(self.kernel, z / self.lengths, self.points, xp)
        return self.trend[0] + z @ self.trend[1:] + near @ self.weights

    def padded(self, least: int = 32) -> "Interpolant":
        """With room for a power of two of runs, so that few shapes are compiled."""
        count = len(self.weights)
        spare = max(2 ** (count - 1).bit_length(), least) - count
        points, weights = (
            np.pad(self.points, ((0, spare), (0, 0))),
            np.pad(self.weights, (0, spare)),
        )
        return replace(self, points=points, weights=weights)


class Prediction(NamedTuple):
    """Of the warped output."""

    mean: np.ndarray
    std: np.ndarray
    undo: Callable[[np.ndarray], np.ndarray] = np.asarray

    def at(self, score: float) -> np.ndarray:
        """The output itself, so many standard deviations above its mean."""
        return self.undo(self.mean + score * self.std)


@dataclass(frozen=True)
class GaussianProcess:
    mean: Interpolant
    variance: float
    nugget: float  # noise in the runs, as a share of the variance
    spare: int  # the runs beyond those that the trend takes
    factor: np.ndarray  # Cholesky's, of the runs' correlation
    basis: np.ndarray  # the trend's terms at the runs, whitened by the factor
    trend_root: np.ndarray  # a root of the covariance of the trend's coefficients
    surprises: np.ndarray  # each run's squared error when left out, over the variance foretold

    def predict(self, x: np.ndarray) -> Prediction:
        """The doubt is widened near runs that the others foretold badly, as at a kink."""
        z, near, explained, lost = self._parts(x)
        share = 1 - np.einsum("ij,ij->j", explained, explained) + np.einsum("ij,ij->j", lost, lost)
        share = np.maximum(share, 0) + _NOISE_IN_DOUBT * self.nugget
        closeness = 1 / (squared_distances(z / self.mean.lengths, self.mean.points) + 1e-12)
        closeness *= closeness
        widening = np.maximum(closeness @ self.surprises / closeness.sum(axis=1), 1)
        mean = self.mean.trend[0] + z @ self.mean.trend[1:] + near @ self.mean.weights
        return Prediction(mean, np.sqrt(self.variance * share * widening), self.mean.output.undone)

    def covariance(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Between the errors at the rows of x, and the noise of a run at each, in like units."""
        z, _, explained, lost = self._parts(x)
        z = z / self.mean.lengths
        prior = correlation(self.mean.kernel, z, z)
        return prior - explained.T @ explained + lost.T @ lost, np.full(len(x), self.nugget)

    def _parts(self, x: np.ndarray) -> tuple[np.ndarray, ...]:
        mean = self.mean
        z = mean.measured(x)
        near = correlation(mean.kernel, z / mean.lengths, mean.points)
        explained = solve_triangular(self.factor, near.T, lower=True, check_finite=False)
        lost = self.trend_root @ (terms(z).T - self.basis.T @ explained)
        return z, near, explained, lost


def columns_of(inputs: Warp) -> list[int]:
    return inputs.varying.tolist() or [0]


def terms(z: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(z)), z])
