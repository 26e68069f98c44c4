"""Polynomial response surfaces, by weighted least squares."""

import itertools
import math
from dataclasses import field
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from bayes_rel.runtime import pytree

Term = tuple[int, ...]
"""The inputs that a term multiplies: () is the constant, and (0, 0, 2) is x0² x2."""

_ROUNDING = 1e-12


@pytree
class Polynomial:
    """In the inputs less `centre`, over `scale`. The last axis of x runs over the inputs."""

    terms: tuple[Term, ...] = field(metadata={"static": True})
    centre: Any
    scale: Any
    coefficients: Any

    def __call__(self, x: Any, xp: ModuleType = np) -> Any:
        z = (xp.asarray(x) - self.centre) / self.scale
        return basis(z, self.terms, xp) @ self.coefficients

    def gradient(self, x: np.ndarray) -> np.ndarray:
        z = (np.asarray(x) - self.centre) / self.scale
        gradient = np.zeros(z.shape)
        for term, coefficient in zip(self.terms, self.coefficients, strict=True):
            for place, i in enumerate(term):
                others = [*term[:place], *term[place + 1 :]]
                gradient[..., i] += coefficient * z[..., others].prod(axis=-1)
        return np.asarray(gradient / self.scale)


class Fit(NamedTuple):
    """A polynomial and how well it fits. The measures carry the weights of the fit."""

    polynomial: Polynomial
    r_squared: float
    q_squared: float  # the same for each point left out in turn; NaN with no point to spare
    error: float  # the root mean square of `left_out`
    left_out: np.ndarray  # each y less its prediction from the others; NaN if they give none


def terms_of(dimension: int, degree: int, interactions: bool = True) -> tuple[Term, ...]:
    """Every term up to that degree, the lowest first."""
    if not interactions:
        return ((), *((i,) * power for power in range(1, degree + 1) for i in range(dimension)))
    choose = itertools.combinations_with_replacement
    return tuple(term for power in range(degree + 1) for term in choose(range(dimension), power))


def basis(z: Any, terms: tuple[Term, ...], xp: ModuleType = np) -> Any:
    """The value of each term, along the last axis."""
    one = xp.ones(z.shape[:-1])
    return xp.stack([math.prod((z[..., i] for i in term), start=one) for term in terms], axis=-1)


def fit_polynomial(
    x: np.ndarray,
    y: np.ndarray,
    degree: int = 2,
    weights: np.ndarray | None = None,
    *,
    interactions: bool = True,
    stepwise: bool = False,
) -> Fit:
    """The polynomial nearest to `y` at the rows of `x`. Rows that are not finite are left out.

    `stepwise` adds and drops terms for as long as that improves Schwarz's criterion. A dropped term
    has the coefficient 0. Where the points leave coefficients open, the smallest are taken.
    """
    x, y = np.asarray(x, float), np.asarray(y, float)
    weights = np.ones(len(y)) if weights is None else np.asarray(weights, float)
    used = np.isfinite(y) & np.isfinite(x).all(axis=1) & (weights > 0)
    if not used.any():
        raise ValueError("There is no finite point to fit.")
    x, y, weights = x[used], y[used], weights[used] / weights[used].sum()
    centre = weights @ x
    scale = np.sqrt(weights @ (x - centre) ** 2)
    scale = np.where(scale > _ROUNDING * np.abs(centre), scale, np.inf)
    terms, root, mean = terms_of(x.shape[1], degree, interactions), np.sqrt(weights), weights @ y
    matrix, target = basis((x - centre) / scale, terms) * root[:, None], (y - mean) * root

    kept = _selected(matrix, target) if stepwise else list(range(len(terms)))
    inverse = np.linalg.pinv(matrix[:, kept], rcond=_ROUNDING)
    coefficients = np.zeros(len(terms))
    coefficients[kept] = inverse @ target
    residuals = target - matrix @ coefficients
    coefficients[0] += mean
    spare = 1 - np.einsum("ij,ji->i", matrix[:, kept], inverse)
    missed = residuals / np.where(spare > 1e-8, spare, np.nan)
    left_out = np.full(len(used), np.nan)
    left_out[used] = missed / root
    total = max(target @ target, (_ROUNDING * mean) ** 2, 1e-300)
    return Fit(
        Polynomial(terms, centre, scale, coefficients),
        float(1 - residuals @ residuals / total),
        float(1 - missed @ missed / total),
        float(np.sqrt(missed @ missed)),
        left_out,
    )


def _selected(matrix: np.ndarray, target: np.ndarray) -> list[int]:
    """The columns to keep. The first, which is the constant, always is."""
    count, floor = len(target), max(_ROUNDING**2 * (target @ target), 1e-300)

    def criterion(squares: Any, size: int) -> Any:
        # The last factor is the correction for few points, which also keeps two of them spare.
        if size > count - 2:
            return np.full(np.shape(squares), np.inf)
        penalty = size * math.log(count) * count / (count - size - 1)
        return count * np.log(np.maximum(squares, floor)) + penalty

    kept, seen = [0], set[frozenset[int]]()
    while frozenset(kept) not in seen:
        seen.add(frozenset(kept))
        inverse = np.linalg.pinv(matrix[:, kept], rcond=_ROUNDING)
        fitted = inverse @ target
        residuals = target - matrix[:, kept] @ fitted
        squares = residuals @ residuals
        fresh = matrix - matrix[:, kept] @ (inverse @ matrix)
        sizes = (fresh**2).sum(axis=0)
        usable = sizes > _ROUNDING * (matrix**2).sum(axis=0)
        gains = (residuals @ fresh) ** 2 / np.where(usable, sizes, np.inf)
        losses = fitted**2 / (inverse**2).sum(axis=1)
        scores = np.where(usable, criterion(squares - gains, len(kept) + 1), np.inf)
        scores[kept[1:]] = criterion(squares + losses[1:], len(kept) - 1)
        if scores[best := int(scores.argmin())] < criterion(squares, len(kept)):
            kept = sorted({*kept} ^ {best})
    return kept
