"""Fitting a Gaussian process: its warps, kernel, lengths and noise by the restricted likelihood."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.optimize import minimize

from bayes_rel.surrogates.gaussian_process import (
    KERNELS,
    GaussianProcess,
    Interpolant,
    Warp,
    correlation,
    squared_distances,
    terms,
)

_STRAIGHT = 1e6  # a knee this many times the largest value leaves a warp linear
_LENGTH, _COMMON_SPREAD, _OWN_SPREAD = 5.0, 1.0, 1.2  # the prior of the log lengths
_LENGTHS = np.log([0.2, 300.0])
_LEAST_NUGGET, _EXACT, _NOISY = 1e-11, 1e-9, 1e-1
_TRIED = ((2.0, 1e-8), (6.0, 1e-10), (6.0, 1e-5), (20.0, 1e-11))  # lengths and nuggets, to screen
_FINALISTS = 2  # for each kernel
_BENDING = 2.0  # the gain in log likelihood that a warp must bring
_LEAST_VARIANCE = 1e-22


def input_warps(sample: np.ndarray) -> list[Warp]:
    """The ways to measure inputs that scatter like the sample.

    The first takes logarithms of the inputs that this makes more even. The others take them of
    none, or of all that keep their sign.
    """
    straight = _STRAIGHT * (np.abs(sample).max(axis=0) + 1e-290)
    low, middle, high = np.quantile(sample, [0.005, 0.5, 0.995], axis=0)
    bendable = (low * high > 0) & (low < high)
    bent = np.where(bendable, np.minimum(np.abs(low), np.abs(high)) / 100, straight)
    skewed = np.abs(middle) < np.abs(low + high) / 4 + np.sqrt(np.abs(low * high)) / 2
    skewed &= bendable & (np.abs(low + high - 2 * middle) > 0.1 * (high - low))
    choices = dict.fromkeys(map(tuple, (skewed, np.zeros_like(skewed), bendable)))
    return [Warp.standardizing(sample, np.where(choice, bent, straight)) for choice in choices]


def fit_gaussian_process(
    x: np.ndarray, y: np.ndarray, warps: Sequence[Warp], exact: bool = False
) -> GaussianProcess:
    """The likeliest process through the runs. With `exact`, none of their scatter is noise."""
    models, most = [], np.log(_EXACT if exact else _NOISY)
    for (i, inputs), (j, output) in itertools.product(enumerate(warps), enumerate(_warps_of(y))):
        stretch = np.log(np.hypot(y, output.knee) * np.nan_to_num(output.scale, posinf=1)).sum()
        given = inputs(x), output(y), stretch + _BENDING * (bool(i) + bool(j)), most
        models.append([_Model(inputs, output, kernel, *given) for kernel in KERNELS])
    plain = models[0][0]
    if plain.solved(usual := plain.start(_LENGTH, 1e-11)).spare < 2 or not np.ptp(y):
        return plain.process(usual)
    found = []
    for rivals in zip(*models, strict=True):
        screened = sorted(((*m.screened(), i) for i, m in enumerate(rivals)), key=lambda s: s[0])
        found += [(*rivals[i].optimum(start), rivals[i]) for _, start, i in screened[:_FINALISTS]]
    _, best, model = min(found, key=lambda entry: entry[0])
    return model.process(best)


def _warps_of(y: np.ndarray) -> list[Warp]:
    size = np.abs(y[y != 0]) if y.any() else np.ones(1)
    knees = [_STRAIGHT * size.max()]
    if (y > 0).all() or (y < 0).all():
        knees.append(size.min() / 30)
    if size.max() > 10 * np.quantile(size, 0.4):
        knees.append(np.quantile(size, 0.4))
    return [Warp.standardizing(y, knee) for knee in knees]


class _Solved(NamedTuple):
    squares: np.ndarray
    factor: np.ndarray
    basis: np.ndarray
    span: np.ndarray  # orthonormal columns for those of `basis`
    trend_root: np.ndarray
    trend: np.ndarray
    residuals: np.ndarray  # whitened
    spare: int
    variance: float
    cost: float


@dataclass(frozen=True)
class _Model:
    """One choice of warps and kernel. `theta` is the log of each length, and of the nugget."""

    inputs: Warp
    output: Warp
    kernel: np.ndarray
    z: np.ndarray
    y: np.ndarray
    penalty: float
    most_noise: float

    def start(self, length: float, nugget: float) -> np.ndarray:
        return np.r_[np.log([length] * self.z.shape[1]), min(np.log(nugget), self.most_noise)]

    def screened(self) -> tuple[float, np.ndarray]:
        starts = [self.start(*tried) for tried in _TRIED]
        costs = [self.solved(theta).cost + _prior(theta)[0] for theta in starts]
        return min(costs), starts[int(np.argmin(costs))]

    def optimum(self, start: np.ndarray) -> tuple[float, np.ndarray]:
        limits = [*[_LENGTHS] * self.z.shape[1], (np.log(_LEAST_NUGGET), self.most_noise)]
        options = {"maxfun": 40, "ftol": 1e-4, "maxls": 6}
        found = minimize(self._cost, start, jac=True, bounds=limits, options=options)
        return float(found.fun), found.x

    def process(self, theta: np.ndarray) -> GaussianProcess:
        solved, lengths = self.solved(theta), np.exp(theta[:-1])
        weights = solve_triangular(solved.factor.T, solved.residuals)
        mean = Interpolant(
            self.inputs, self.output, self.kernel, lengths, self.z / lengths, weights, solved.trend
        )
        return GaussianProcess(
            mean,
            solved.variance if solved.spare > 1 else 1.0,
            float(np.exp(theta[-1])),
            solved.spare,
            solved.factor,
            solved.basis,
            solved.trend_root,
            weights**2 / (solved.variance * (_projected(solved)[1] ** 2).sum(axis=0) + 1e-12),
        )

    def solved(self, theta: np.ndarray) -> _Solved:
        scaled = self.z / np.exp(theta[:-1])
        squares = squared_distances(scaled, scaled)
        np.fill_diagonal(squares, 0)
        factor = _factor(correlation(self.kernel, squares), np.exp(theta[-1]))
        both = np.column_stack([terms(self.z), self.y])
        both = solve_triangular(factor, both, lower=True, check_finite=False)
        basis, y = both[:, :-1], both[:, -1]
        span, sizes, turn = np.linalg.svd(basis, full_matrices=False)
        kept = sizes > 1e-10 * sizes[0]
        span, root = span[:, kept], turn[kept] / sizes[kept, None]
        residuals = y - span @ (span.T @ y)
        spare = len(y) - int(kept.sum())
        variance = max(residuals @ residuals / max(spare, 1), _LEAST_VARIANCE)
        cost = spare / 2 * np.log(variance) + np.log(factor.diagonal()).sum()
        cost += np.log(sizes[kept]).sum() + self.penalty
        trend = root.T @ (span.T @ y)
        return _Solved(squares, factor, basis, span, root, trend, residuals, spare, variance, cost)

    def _cost(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        s = self.solved(theta)
        weights, projected = _projected(s)
        by_matrix = (projected.T @ projected - np.outer(weights, weights) / s.variance) / 2
        a, b, c, e = self.kernel
        r = np.sqrt(s.squares)
        # The kernel's slope by the squared distance, for which a = c.
        slope = (b - (a * c + b * c * r) / 2 - e) * np.exp(-c * r - e * s.squares)
        pull, scaled = by_matrix * slope, self.z / np.exp(theta[:-1])
        by_lengths = 4 * ((pull @ scaled) * scaled).sum(axis=0) - 4 * pull.sum(axis=0) @ scaled**2
        prior, by_prior = _prior(theta)
        gradient = np.r_[by_lengths + by_prior, by_matrix.trace() * np.exp(theta[-1])]
        return s.cost + prior, gradient


def _projected(s: _Solved) -> tuple[np.ndarray, np.ndarray]:
    """The runs' weights, and a root of their precision once the trend is taken out."""
    inverse = solve_triangular(s.factor, np.eye(len(s.factor)), lower=True, check_finite=False)
    return s.residuals @ inverse, inverse - s.span @ (s.span.T @ inverse)


def _prior(theta: np.ndarray) -> tuple[float, np.ndarray]:
    """The lengths scatter about a common one, so that few runs cannot rule an input out."""
    logs = theta[:-1] - np.log(_LENGTH)
    common = logs.sum() / (len(logs) + (_OWN_SPREAD / _COMMON_SPREAD) ** 2)
    gradient = (logs - common) / _OWN_SPREAD**2
    return float(logs @ gradient / 2), gradient


def _factor(matrix: np.ndarray, nugget: float) -> np.ndarray:
    try:
        return np.asarray(
            cholesky(matrix + nugget * np.eye(len(matrix)), lower=True, check_finite=False)
        )
    except LinAlgError:
        return _factor(matrix, 10 * nugget)
