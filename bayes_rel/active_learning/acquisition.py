"""The next batch of runs, chosen greedily to remove the most of the expected misclassification.

A run shrinks the prediction error at each point by their correlation, whatever its outcome. So the
covariance can be updated after each choice, before any run of the batch is made.
"""

from collections.abc import Sequence

import numpy as np

from bayes_rel.active_learning.convergence import ErrorEstimate
from bayes_rel.active_learning.proposal import resample
from bayes_rel.active_learning.training_set import PolynomialModel, TrainingSet

_MIN_CANDIDATES, _MAX_CANDIDATES = 500, 2000
_MAX_FIGURE_WEIGHT = 20.0  # a figure's error may be any multiple of a tiny probability


def choose_runs(
    estimates: Sequence[ErrorEstimate],
    planned: dict[TrainingSet, np.ndarray],
    count: int,
    stop_share: float,
    rng: np.random.Generator,
) -> dict[TrainingSet, np.ndarray]:
    """Up to `count` points in all for these training sets, beside their `planned` runs.

    It stops early once less than `stop_share` of the error is expected to be left.
    """
    size = min(max(_MIN_CANDIDATES, 4 * count), _MAX_CANDIDATES)
    pools = []
    for training, own in planned.items():
        x, mass = _draw_candidates(training, estimates, size, rng)
        if len(x):
            pools.append(_CandidatePool(training, own, x, mass))
    if not pools:
        return {}
    total = sum(pool.mass.sum() for pool in pools)
    for _ in range(count):
        gains = [pool.predict_gains() for pool in pools]
        best = max(range(len(pools)), key=lambda i: gains[i].max())
        if not gains[best].max() > 0:
            break
        pools[best].choose(int(gains[best].argmax()))
        if sum(pool.mass.sum() for pool in pools) < stop_share * total:
            break
    return {pool.training: pool.x[pool.chosen] for pool in pools}


def _draw_candidates(
    training: TrainingSet, estimates: Sequence[ErrorEstimate], size: int, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Points resampled by their part in the error, and that part as (n_outputs, n_points)."""
    points, parts = [training.x[:0]], [np.zeros((len(training.models), 0))]
    for estimate in estimates:
        if training.name in estimate.inputs:
            x, contributions = estimate.inputs[training.name], estimate.contributions
            own = np.array([contributions.get(name, np.zeros(len(x))) for name in training.models])
            total = sum(part.sum() for part in contributions.values()) + 1e-300
            weight = min(estimate.scaled_error, _MAX_FIGURE_WEIGHT * estimate.scaled_error**0.1)
            points.append(x)
            parts.append(own / total * weight)
    x, by_output = np.vstack(points), np.hstack(parts)
    if not by_output.any():
        return x[:0], by_output[:, :0]
    mass = by_output.sum(axis=0)
    chosen, repeats = np.unique(resample(mass, size, rng), return_counts=True)
    x, by_output = x[chosen], by_output[:, chosen] / mass[chosen] * repeats
    kept = np.isfinite(x).all(axis=1) & ~training.is_futile(x)
    return x[kept], by_output[:, kept] * mass.sum() / size


class _CandidatePool:
    """Points that carry one solver's part of the error, and are the candidates as well."""

    def __init__(
        self, training: TrainingSet, planned: np.ndarray, x: np.ndarray, mass: np.ndarray
    ) -> None:
        self.training = training
        self.x = np.vstack([planned, x])
        self.mass = np.pad(mass, ((0, 0), (len(planned), 0)))
        self.chosen: list[int] = []
        models = [m for m in training.models.values() if not isinstance(m, PolynomialModel)]
        self._covariances = [model.covariance(self.x) for model in models]
        for index in range(len(planned)):
            self._condition_on(index)

    def predict_gains(self) -> np.ndarray:
        """The mass that a run at each point would remove."""
        removed = (m @ (1 - self._share_left(i)) for i, m in enumerate(self.mass) if m.any())
        gains = np.where(self.mass.any(axis=0), sum(removed), 0)
        gains[self.chosen] = 0
        return gains

    def choose(self, index: int) -> None:
        self.chosen.append(index)
        self._condition_on(index)

    def _condition_on(self, index: int) -> None:
        for i, (covariance, noise) in enumerate(self._covariances):
            self.mass[i] *= self._share_left(i, [index])[:, 0]
            column = covariance[:, index].copy()
            covariance -= np.outer(column, column / (max(column[index], 0) + noise[index] + 1e-300))

    def _share_left(self, output: int, runs: list[int] | slice = slice(None)) -> np.ndarray:
        """The share of the error at each point that each run would leave: (n_points, n_runs)."""
        covariance, noise = self._covariances[output]
        variance = np.maximum(covariance.diagonal(), 0) + 1e-3 * noise.min() + 1e-150
        explained = covariance[:, runs] ** 2 / np.outer(variance, variance[runs] + noise[runs])
        return np.asarray(np.sqrt(1 - np.minimum(explained, 1)))
