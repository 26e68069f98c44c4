"""Where runs succeed: a Gaussian process of which only signs are seen.

It is fitted by expectation propagation, as in Rasmussen and Williams, Gaussian Processes for
Machine Learning.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from bayes_rel.surrogates.gaussian_process import Interpolant, Prediction, columns_of
from bayes_rel.surrogates.kernels import KERNELS, correlation
from bayes_rel.surrogates.warps import Warp

_OFFSET = 9.0  # the variance of the constant, beside slopes whose variances add up to 1
_BLUR = 1e-5  # the variance of what decides a run's fate besides the process
_SWEEPS = 8
_UNWARPED = Warp(*map(np.array, (1e9, 0.0, 1e-9, 0.0)))


class _Prior(NamedTuple):
    slopes: np.ndarray  # their variances
    bend: float  # the variance of the part that is not a plane
    length: float

    def __call__(self, a: np.ndarray, b: np.ndarray) -> np.ndarray:
        near = correlation(KERNELS[0], a / self.length, b / self.length)
        return np.asarray(_OFFSET + (a * self.slopes) @ b.T + self.bend * near)


@dataclass(frozen=True)
class Classifier:
    """Its mean is above 0 where runs are expected to succeed."""

    mean: Interpolant
    prior: _Prior
    z: np.ndarray
    root: np.ndarray  # of the precision that the runs add

    spare = 30

    def predict(self, x: np.ndarray) -> Prediction:
        z = self.mean.measured(x)
        explained = self.prior(z, self.z) @ self.root.T
        variance = _OFFSET + z**2 @ self.prior.slopes + self.prior.bend - (explained**2).sum(axis=1)
        return Prediction(self.mean(x), np.sqrt(np.maximum(variance, 0)))

    def covariance(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """A run's sign tells as much as a value with this noise, and little where it is sure."""
        z = self.mean.measured(x)
        explained = self.prior(z, self.z) @ self.root.T
        covariance = self.prior(z, z) - explained @ explained.T
        variance = np.maximum(covariance.diagonal(), 1e-300)
        score = np.minimum(np.abs(self.mean(x)) / np.sqrt(variance), 8)
        kept = 2 * np.pi * np.exp(score**2 + log_ndtr(score) + log_ndtr(-score))
        return covariance, variance * (kept - 1)


def fit_classifier(x: np.ndarray, succeeded: np.ndarray, inputs: Warp) -> Classifier:
    """By the prior that best foretells each run from the others: a threshold, plane or patch."""
    z, signs = inputs(x)[:, columns_of(inputs)], np.where(succeeded, 1.0, -1.0)
    count = z.shape[1]
    if succeeded.all():
        prior = _Prior(np.zeros(count), 0.0, 1.0)
        mean = _mean(inputs, prior, z, np.full(len(z), 1 / (_OFFSET * len(z))))
        return Classifier(mean, prior, z[:1], np.full((1, 1), _OFFSET**-0.5))
    even = np.full(count, 1 / count)
    priors = [_Prior(axis, 1e-4, 3.0) for axis in np.eye(count)]
    priors += [_Prior(even, *bend) for bend in ((1e-3, 3.0), (1.0, 4.0), (30.0, 4.0), (10.0, 1.5))]
    fits = [(*_propagated(prior(z, z), signs), prior) for prior in priors]
    _, precision, pull, prior = max(fits, key=lambda fit: fit[0])
    size = np.sqrt(precision)
    factor = np.linalg.cholesky(np.eye(len(z)) + size[:, None] * prior(z, z) * size)
    root = np.linalg.solve(factor, np.diag(size))
    weights = pull - root.T @ (root @ (prior(z, z) @ pull))
    # Signs leave the process's scale in doubt, which moves no boundary. So it is taken as known.
    means = prior(z, z) @ weights
    scale = weights - root.T @ (root @ means)
    root = np.vstack([root, scale / np.sqrt(max(scale @ means, 1e-12))])
    return Classifier(_mean(inputs, prior, z, weights), prior, z, root)


def _mean(inputs: Warp, prior: _Prior, z: np.ndarray, weights: np.ndarray) -> Interpolant:
    lengths = np.full(z.shape[1], prior.length)
    trend = np.r_[_OFFSET * weights.sum(), prior.slopes * (weights @ z)]
    form = tuple(columns_of(inputs)), inputs, _UNWARPED, KERNELS[0]
    return Interpolant(*form, lengths, z / lengths, prior.bend * weights, trend)


def _propagated(prior: np.ndarray, signs: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The log chance of each sign given the others, summed; and each run's Gaussian stand-in."""
    covariance = prior.copy()
    precision, pull, scores = np.zeros((3, len(signs)))
    for i in np.tile(np.arange(len(signs)), _SWEEPS):
        column = covariance[i].copy()
        if not column[i] > 0 or 1 / column[i] <= precision[i]:
            continue
        variance = 1 / (1 / column[i] - precision[i])
        mean, spread = variance * (column @ pull / column[i] - pull[i]), np.sqrt(variance + _BLUR)
        scores[i] = log_ndtr(t := signs[i] * mean / spread)
        ratio = np.exp(-t * t / 2 - scores[i]) / np.sqrt(2 * np.pi)
        after = variance * max(1 - variance * ratio * (t + ratio) / spread**2, 1e-6)
        change = max(1 / after - 1 / variance, 0) - precision[i]
        precision[i] += change
        pull[i] = (mean + signs[i] * variance * ratio / spread) / after - mean / variance
        covariance -= np.outer(column, column * change / (1 + change * column[i]))
    return float(scores.sum()), precision, pull
