"""Fitting a Gaussian process: its warps, kernel, lengths and noise by the restricted likelihood."""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.optimize import minimize

from bayes_rel.surrogates.gaussian_process import GaussianProcess, Interpolant, columns_of, terms
from bayes_rel.surrogates.kernels import KERNELS, by_lengths, correlation, kernels_for
from bayes_rel.surrogates.warps import Warp

_LENGTH, _COMMON_SPREAD, _OWN_SPREAD = 5.0, 1.0, 1.2  # the prior of the log lengths
_LENGTHS = np.log([0.2, 300.0])
_LEAST_NUGGET, _EXACT, _NOISY = 1e-11, 1e-9, 1e-1
_TRIED = ((2.0, 1e-8), (6.0, 1e-10), (6.0, 1e-5), (20.0, 1e-11))  # lengths and nuggets, to screen
_FINALISTS = 2  # for each kernel
_BENDING, _SHIFTING = 2.0, 4.0  # the gain in log likelihood that a warp must bring
_POWERS = (-5.0, -3.0, -1.0, 1.0, 3.0)  # of 2, in the distances of the shifts that are tried
_LEAST_VARIANCE = 1e-22


def fit_gaussian_process(
    x: np.ndarray, y: np.ndarray, warps: Sequence[Warp], exact: bool = False, signed: bool = False
) -> GaussianProcess:
    """The likeliest process through the runs. `warps` are the ways to measure x, the usual first.

    With `exact`, none of the scatter is noise. With `signed`, y is expected to pass 0 somewhere.
    """
    most, columns = np.log(_EXACT if exact else _NOISY), columns_of(warps[0])

    def model(place: int, output: Warp, penalty: float, kernel: np.ndarray = KERNELS[0]) -> _Model:
        penalty += output.log_stretch(y) + _BENDING * bool(place)
        z = warps[place](x)[:, columns]
        return _Model(warps[place], output, kernel, z, output(y), penalty, most)

    plain = model(0, Warp.straight(y), 0)
    if plain.solved(usual := plain.start(_LENGTH, 1e-11)).spare < 2 or not plain.y.any():
        return plain.process(usual)
    choices = []
    for place in range(len(warps)):
        choices.append((place, plain.output, 0.0))
        if not signed and ((y > 0).all() or (y < 0).all()):
            choices.append((place, Warp.logarithmic(y, 0.0), _BENDING))
        shifted = _shifted(y, lambda warp, place=place: model(place, warp, 0).screened(2)[0])
        choices.append((place, shifted, _SHIFTING))
    found = []
    for kernel in kernels_for(len(columns)):
        rivals = [model(*choice, kernel) for choice in choices]
        screened = sorted(((*m.screened(), i) for i, m in enumerate(rivals)), key=lambda s: s[0])
        found += [(*rivals[i].optimum(start), rivals[i]) for _, start, i in screened[:_FINALISTS]]
    _, best, chosen = min(found, key=lambda entry: entry[0])
    return chosen.process(best)


def _shifted(y: np.ndarray, cost: Callable[..., float]) -> Warp:
    """The best logarithm of y less a constant, as a margin of a life or a stress needs.

    The constant lies beyond 0 as well as the values, so that the margin can still change sign.
    """

    def warp(side: int, power: float) -> Warp:
        end = min((side * y).min(), 0)
        size = max(np.quantile(side * y, 0.5) - end, 1e-8 * np.abs(y).max())
        return Warp.logarithmic(y, side * (end - size * 2**power))

    side, power = min(itertools.product((1, -1), _POWERS), key=lambda c: cost(warp(*c)))
    for step in (1.0, 0.5):
        power += min((0, -step, step), key=lambda change: cost(warp(side, power + change)))
    return warp(side, power)


class _Solved(NamedTuple):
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

    def screened(self, count: int = len(_TRIED)) -> tuple[float, np.ndarray]:
        starts = [self.start(*tried) for tried in _TRIED[:count]]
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
        form = tuple(columns_of(self.inputs)), self.inputs, self.output, self.kernel
        mean = Interpolant(*form, lengths, self.z / lengths, weights, solved.trend)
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
        factor = _factor(correlation(self.kernel, scaled, scaled), np.exp(theta[-1]))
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
        return _Solved(factor, basis, span, root, trend, residuals, spare, variance, cost)

    def _cost(self, theta: np.ndarray) -> tuple[float, np.ndarray]:
        s = self.solved(theta)
        weights, projected = _projected(s)
        by_matrix = (projected.T @ projected - np.outer(weights, weights) / s.variance) / 2
        slopes = by_lengths(self.kernel, self.z / np.exp(theta[:-1]), by_matrix)
        prior, by_prior = _prior(theta)
        gradient = np.r_[slopes + by_prior, by_matrix.trace() * np.exp(theta[-1])]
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
