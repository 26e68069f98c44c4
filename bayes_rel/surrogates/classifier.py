"""Where runs succeed: Gaussian process classification, fitted by expectation propagation.

See Rasmussen and Williams, Gaussian Processes for Machine Learning. x is (n_points, n_inputs).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from bayes_rel.surrogates.gaussian_process import Interpolant, Prediction
from bayes_rel.surrogates.kernels import GAUSSIAN, correlation
from bayes_rel.surrogates.warps import Warp

_CONSTANT_VARIANCE = 9.0  # beside slopes whose variances add up to 1
_NOISE_VARIANCE = 1e-5  # of what decides a run's fate besides the process
_BENDS = ((1e-3, 3.0), (1.0, 4.0), (30.0, 4.0), (10.0, 1.5))  # the variances and lengths to try
_SWEEPS = 8
_UNWARPED = Warp(np.array(1e9), centre=np.array(0.0), scale=np.array(1e-9), origin=np.array(0.0))


class _LatentKernel(NamedTuple):
    slopes: np.ndarray  # their variances
    bend: float  # the variance of the part that is not a plane
    length: float

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        near = correlation(GAUSSIAN, a / self.length, b / self.length)
        return np.asarray(_CONSTANT_VARIANCE + (a * self.slopes) @ b.T + self.bend * near)


@dataclass(frozen=True)
class Classifier:
    """Its mean is above 0 where runs are expected to succeed."""

    mean: Interpolant
    prior: _LatentKernel
    z: np.ndarray
    root: np.ndarray  # of the precision that the runs add

    degrees_of_freedom = 30

    def predict(self, x: np.ndarray) -> Prediction:
        z = self.mean.standardize(x)
        explained = self.prior(z, self.z) @ self.root.T
        before = _CONSTANT_VARIANCE + z**2 @ self.prior.slopes + self.prior.bend
        return Prediction(self.mean(x), np.sqrt(np.maximum(before - (explained**2).sum(axis=1), 0)))

    def covariance(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A run's sign tells as much as a value with this noise, and little where it is sure."""
        z = self.mean.standardize(x)
        explained = self.prior(z, self.z) @ self.root.T
        covariance = self.prior(z, z) - explained @ explained.T
        variance = np.maximum(covariance.diagonal(), 1e-300)
        score = np.minimum(np.abs(self.mean(x)) / np.sqrt(variance), 8)
        kept = 2 * np.pi * np.exp(score**2 + log_ndtr(score) + log_ndtr(-score))
        return covariance, variance * (kept - 1)


def fit_classifier(x: np.ndarray, succeeded: np.ndarray, inputs: Warp) -> Classifier:
    """By the prior that best predicts each run from the others: a threshold, plane or patch."""
    z = inputs(x)[:, list(inputs.columns)]
    count = z.shape[1]
    if succeeded.all():
        prior = _LatentKernel(np.zeros(count), 0.0, 1.0)
        mean = _mean(inputs, prior, z, np.full(len(z), 1 / (_CONSTANT_VARIANCE * len(z))))
        return Classifier(mean, prior, z[:1], np.full((1, 1), _CONSTANT_VARIANCE**-0.5))
    even = np.full(count, 1 / count)
    priors = [_LatentKernel(axis, 1e-4, 3.0) for axis in np.eye(count)]
    priors += [_LatentKernel(even, bend, length) for bend, length in _BENDS]
    fits = [(*_propagate(prior(z, z), np.where(succeeded, 1.0, -1.0)), prior) for prior in priors]
    _, precision, shift, prior = max(fits, key=lambda fit: fit[0])
    size = np.sqrt(precision)
    factor = np.linalg.cholesky(np.eye(len(z)) + size[:, None] * prior(z, z) * size)
    root = np.linalg.solve(factor, np.diag(size))
    weights = shift - root.T @ (root @ (prior(z, z) @ shift))
    # Signs leave the process's scale open, which moves no boundary. So it is taken as known.
    means = prior(z, z) @ weights
    scale = weights - root.T @ (root @ means)
    root = np.vstack([root, scale / np.sqrt(max(scale @ means, 1e-12))])
    return Classifier(_mean(inputs, prior, z, weights), prior, z, root)


def _mean(inputs: Warp, prior: _LatentKernel, z: np.ndarray, weights: np.ndarray) -> Interpolant:
    lengths = np.full(z.shape[1], prior.length)
    trend = np.r_[_CONSTANT_VARIANCE * weights.sum(), prior.slopes * (weights @ z)]
    points, weights = z / lengths, prior.bend * weights
    return Interpolant(inputs.columns, inputs, _UNWARPED, GAUSSIAN, lengths, points, weights, trend)


def _propagate(prior: np.ndarray, signs: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The leave-one-out log probability of the signs, and each site's natural parameters."""
    covariance = prior.copy()
    precision, shift, scores = np.zeros((3, len(signs)))
    for i in np.tile(np.arange(len(signs)), _SWEEPS):
        column = covariance[i].copy()
        if not column[i] > 0 or 1 / column[i] <= precision[i]:
            continue
        variance = 1 / (1 / column[i] - precision[i])
        mean = variance * (column @ shift / column[i] - shift[i])
        spread = np.sqrt(variance + _NOISE_VARIANCE)
        t = signs[i] * mean / spread
        scores[i] = log_ndtr(t)
        ratio = np.exp(-t * t / 2 - scores[i]) / np.sqrt(2 * np.pi)
        after = variance * max(1 - variance * ratio * (t + ratio) / spread**2, 1e-6)
        change = max(1 / after - 1 / variance, 0) - precision[i]
        precision[i] += change
        shift[i] = (mean + signs[i] * variance * ratio / spread) / after - mean / variance
        covariance -= np.outer(column, column * change / (1 + change * column[i]))
    return float(scores.sum()), precision, shift
