"""Universal kriging: a Gaussian process with a linear trend, on warped inputs and output.

Its warps, kernel, lengths and noise are chosen by restricted maximum likelihood: each choice of
warps and kernel is screened at a few hyperparameters, and the best are optimized. See Rasmussen
and Williams, Gaussian Processes for Machine Learning. x is (n_points, n_inputs).
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.optimize import minimize

from bayes_rel.runtime import pytree
from bayes_rel.surrogates import kernels
from bayes_rel.surrogates.kernels import GAUSSIAN
from bayes_rel.surrogates.warps import Warp

_NOISE_SHARE = 0.05  # noise has no sign, so it moves a probability far less than a bias does
_PRIOR_LENGTH, _COMMON_SPREAD, _OWN_SPREAD = 5.0, 1.0, 1.2  # the prior of the log lengths
_LOG_LENGTH_RANGE = np.log([0.2, 300.0])
_MIN_NUGGET, _MAX_EXACT_NUGGET, _MAX_NUGGET = 1e-11, 1e-9, 1e-1
_STARTS = ((2.0, 1e-8), (6.0, 1e-10), (6.0, 1e-5), (20.0, 1e-11))  # lengths and nuggets
_FINALISTS = 2  # for each kernel
_WARP_PENALTY, _SHIFT_PENALTY = 2.0, 4.0  # the gain in log likelihood that a warp must bring
_SHIFT_POWERS = (-5.0, -3.0, -1.0, 1.0, 3.0)  # of 2, in the distances of the shifts that are tried
_MIN_VARIANCE = 1e-22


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
        near = kernels.correlation(self.kernel, z / self.lengths, self.points, xp)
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
        closeness = 1 / (kernels.squared_distances(z / self.mean.lengths, self.mean.points) + 1e-12)
        closeness *= closeness
        widening = np.maximum(closeness @ self.loo_ratios / closeness.sum(axis=1), 1)
        mean = self.mean.trend[0] + z @ self.mean.trend[1:] + near @ self.mean.weights
        return Prediction(mean, np.sqrt(self.variance * share * widening), self.mean.output.invert)

    def covariance(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Between the errors at the rows of x, and the noise of a run at each, in like units."""
        z, _, explained, of_trend = self._parts(x)
        z = z / self.mean.lengths
        prior = kernels.correlation(self.mean.kernel, z, z)
        return prior - explained.T @ explained + of_trend.T @ of_trend, np.full(len(x), self.nugget)

    def _parts(self, x: np.ndarray) -> tuple[np.ndarray, ...]:
        mean = self.mean
        z = mean.standardize(x)
        near = kernels.correlation(mean.kernel, z / mean.lengths, mean.points)
        explained = solve_triangular(self.factor, near.T, lower=True, check_finite=False)
        of_trend = self.trend_root @ (_trend_terms(z).T - self.basis.T @ explained)
        return z, near, explained, of_trend


def _trend_terms(z: np.ndarray) -> np.ndarray:
    return np.column_stack([np.ones(len(z)), z])


def fit_gaussian_process(
    x: np.ndarray, y: np.ndarray, warps: Sequence[Warp], exact: bool = False, signed: bool = False
) -> GaussianProcess:
    """The likeliest process through the runs. `warps` are those to try on x, the usual first.

    With `exact`, none of the scatter is noise. With `signed`, y is expected to pass 0 somewhere.
    """
    max_log_nugget = np.log(_MAX_EXACT_NUGGET if exact else _MAX_NUGGET)

    def model(inputs: Warp, output: Warp, penalty: float = 0.0) -> _KrigingModel:
        penalty += output.log_jacobian(y) + (0 if inputs is warps[0] else _WARP_PENALTY)
        z = inputs(x)[:, list(warps[0].columns)]
        return _KrigingModel(inputs, output, z, output(y), penalty, max_log_nugget, GAUSSIAN)

    plain = model(warps[0], Warp.linear(y))
    usual = plain.start(_PRIOR_LENGTH, 1e-11)
    if plain.solve(usual).degrees_of_freedom < 2 or not plain.y.any():
        return plain.process(usual)
    choices = []
    for inputs in warps:
        choices.append(model(inputs, plain.output))
        if not signed and ((y > 0).all() or (y < 0).all()):
            choices.append(model(inputs, Warp.logarithmic(y, 0.0), _WARP_PENALTY))
        choices.append(model(inputs, _fit_shifted_log(y, partial(model, inputs)), _SHIFT_PENALTY))
    found = []
    for kernel in kernels.kernels_for(plain.z.shape[1]):
        rivals = [replace(choice, kernel=kernel) for choice in choices]
        screened = sorted(((*rival.screen(), rival) for rival in rivals), key=lambda s: s[0])
        found += [(*rival.optimize(start), rival) for _, start, rival in screened[:_FINALISTS]]
    _, best, chosen = min(found, key=lambda entry: entry[0])
    return chosen.process(best)


def _fit_shifted_log(y: np.ndarray, model: Callable[[Warp], "_KrigingModel"]) -> Warp:
    """The best logarithm of y less a constant, as a margin of a life or a stress needs.

    The constant lies beyond 0 as well as the values, so that the margin can still change sign.
    """

    def warp(side: int, power: float) -> Warp:
        end = min((side * y).min(), 0)
        size = max(np.quantile(side * y, 0.5) - end, 1e-8 * np.abs(y).max())
        return Warp.logarithmic(y, side * (end - size * 2**power))

    def cost(side: int, power: float) -> float:
        return model(warp(side, power)).screen(2)[0]

    side, power = min(itertools.product((1, -1), _SHIFT_POWERS), key=lambda c: cost(*c))
    for step in (1.0, 0.5):
        power += min((0, -step, step), key=lambda change: cost(side, power + change))
    return warp(side, power)


class _GlsFit(NamedTuple):
    """The trend by generalized least squares, at given hyperparameters."""

    factor: np.ndarray
    basis: np.ndarray
    span: np.ndarray  # orthonormal columns for those of `basis`
    trend_root: np.ndarray
    trend: np.ndarray
    residuals: np.ndarray  # whitened
    degrees_of_freedom: int
    variance: float
    cost: float


@dataclass(frozen=True)
class _KrigingModel:
    """One choice of warps and kernel. `theta` is the log of each length, and of the nugget."""

    inputs: Warp
    output: Warp
    z: np.ndarray
    y: np.ndarray
    penalty: float
    max_log_nugget: float
    kernel: np.ndarray

    def start(self, length: float, nugget: float) -> np.ndarray:
        return np.r_[np.log([length] * self.z.shape[1]), min(np.log(nugget), self.max_log_nugget)]

    def screen(self, count: int = len(_STARTS)) -> tuple[float, np.ndarray]:
        starts = [self.start(*tried) for tried in _STARTS[:count]]
        costs = [self.solve(theta).cost + _prior(theta)[0] for theta in starts]
        return min(costs), starts[int(np.argmin(costs))]

    def optimize(self, start: np.ndarray) -> tuple[float, np.ndarray]:
        log_nugget_range = np.log(_MIN_NUGGET), self.max_log_nugget
        limits = [*[_LOG_LENGTH_RANGE] * self.z.shape[1], log_nugget_range]
        options = {"maxfun": 40, "ftol": 1e-4, "maxls": 6}
        found = minimize(self._cost, start, jac=True, bounds=limits, options=options)
        return float(found.fun), found.x

    def process(self, theta: np.ndarray) -> GaussianProcess:
        fit = self.solve(theta)
        lengths = np.exp(theta[:-1])
        weights = solve_triangular(fit.factor.T, fit.residuals)
        form = self.inputs.columns, self.inputs, self.output, self.kernel
        return GaussianProcess(
            mean=Interpolant(*form, lengths, self.z / lengths, weights, fit.trend),
            variance=fit.variance if fit.degrees_of_freedom > 1 else 1.0,
            nugget=float(np.exp(theta[-1])),
            degrees_of_freedom=fit.degrees_of_freedom,
            factor=fit.factor,
            basis=fit.basis,
            trend_root=fit.trend_root,
            loo_ratios=weights**2 / (fit.variance * (_project(fit)[1] ** 2).sum(axis=0) + 1e-12),
        )

    def solve(self, theta: np.ndarray) -> _GlsFit:
        scaled = self.z / np.exp(theta[:-1])
        factor = _factor(kernels.correlation(self.kernel, scaled, scaled), np.exp(theta[-1]))
        both = np.column_stack([_trend_terms(self.z), self.y])
        both = solve_triangular(factor, both, lower=True, check_finite=False)
        basis, y = both[:, :-1], both[:, -1]
        span, sizes, turn = np.linalg.svd(basis, full_matrices=False)
        kept = sizes > 1e-10 * sizes[0]
        span, root = span[:, kept], turn[kept] / sizes[kept, None]
        residuals = y - span @ (span.T @ y)
        degrees = len(y) - int(kept.sum())
        variance = max(residuals @ residuals / max(degrees, 1), _MIN_VARIANCE)
        cost = degrees / 2 * np.log(variance) + np.log(factor.diagonal()).sum()
        cost += np.log(sizes[kept]).sum() + self.penalty
        trend = root.T @ (span.T @ y)
        return _GlsFit(factor, basis, span, root, trend, residuals, degrees, variance, cost)

    def _cost(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        fit = self.solve(theta)
        weights, projected = _project(fit)
        by_matrix = (projected.T @ projected - np.outer(weights, weights) / fit.variance) / 2
        slopes = kernels.length_gradient(self.kernel, self.z / np.exp(theta[:-1]), by_matrix)
        prior, by_prior = _prior(theta)
        gradient = np.r_[slopes + by_prior, by_matrix.trace() * np.exp(theta[-1])]
        return fit.cost + prior, gradient


def _project(fit: _GlsFit) -> tuple[np.ndarray, np.ndarray]:
    """The runs' weights, and a root of their precision once the trend is taken out."""
    inverse = solve_triangular(fit.factor, np.eye(len(fit.factor)), lower=True, check_finite=False)
    return fit.residuals @ inverse, inverse - fit.span @ (fit.span.T @ inverse)


def _prior(theta: np.ndarray) -> tuple[float, np.ndarray]:
    """The lengths scatter about a common one, so that few runs cannot rule an input out."""
    logs = theta[:-1] - np.log(_PRIOR_LENGTH)
    common = logs.sum() / (len(logs) + (_OWN_SPREAD / _COMMON_SPREAD) ** 2)
    gradient = (logs - common) / _OWN_SPREAD**2
    return float(logs @ gradient / 2), gradient


def _factor(matrix: np.ndarray, nugget: float) -> np.ndarray:
    try:
        return cholesky(matrix + nugget * np.eye(len(matrix)), lower=True, check_finite=False)
    except LinAlgError:
        return _factor(matrix, 10 * nugget)
