"""Polynomial response surfaces, by weighted least squares with optional stepwise selection.

Inputs x are (n_points, n_inputs). Callers validate a surface against the true model, each at the
points that decide its own answer.
"""

import itertools
import math
from dataclasses import field
from types import ModuleType
from typing import Any

import numpy as np

from bayes_rel.runtime import pytree

Term = tuple[int, ...]
"""The inputs that a term multiplies: () is the constant, and (0, 0, 2) is x0² x2."""

_ROUNDING = 1e-12


@pytree
class Polynomial:
    """A polynomial in (x - centre) / scale. The last axis of x runs over the inputs."""

    terms: tuple[Term, ...] = field(metadata={"static": True})
    centre: np.ndarray
    scale: np.ndarray
    coefficients: np.ndarray

    @classmethod
    def fit(
        cls,
        x: np.ndarray,
        y: np.ndarray,
        degree: int = 2,
        weights: np.ndarray | None = None,
        *,
        interactions: bool = True,
        stepwise: bool = False,
    ) -> "Polynomial":
        """The polynomial nearest to `y` at the points x. Points that are not finite are left out.

        `stepwise` adds and drops terms for as long as that improves the BIC. A dropped term has the
        coefficient 0. Where the points leave coefficients open, the smallest are taken.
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

        terms = terms_of(x.shape[1], degree, interactions)
        mean = weights @ y
        matrix = basis((x - centre) / scale, terms) * np.sqrt(weights)[:, None]
        target = (y - mean) * np.sqrt(weights)
        kept = _select_terms(matrix, target) if stepwise else list(range(len(terms)))
        coefficients = np.zeros(len(terms))
        coefficients[kept] = np.linalg.pinv(matrix[:, kept], rcond=_ROUNDING) @ target
        coefficients[0] += mean
        return cls(terms, centre, scale, coefficients)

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


def _select_terms(matrix: np.ndarray, target: np.ndarray) -> list[int]:
    """The columns to keep, by stepwise regression. The first, the constant, is always kept."""
    count = len(target)
    floor = max(_ROUNDING**2 * (target @ target), 1e-300)

    def bic(squares: Any, size: int) -> Any:
        # The last factor is the correction for few points, which also keeps two of them spare.
        if size > count - 2:
            return np.full(np.shape(squares), np.inf)
        penalty = size * math.log(count) * count / (count - size - 1)
        return count * np.log(np.maximum(squares, floor)) + penalty

    kept = [0]
    seen: set[frozenset[int]] = set()
    while frozenset(kept) not in seen:
        seen.add(frozenset(kept))
        inverse = np.linalg.pinv(matrix[:, kept], rcond=_ROUNDING)
        coefficients = inverse @ target
        residuals = target - matrix[:, kept] @ coefficients
        squares = residuals @ residuals
        orthogonal = matrix - matrix[:, kept] @ (inverse @ matrix)
        sizes = (orthogonal**2).sum(axis=0)
        usable = sizes > _ROUNDING * (matrix**2).sum(axis=0)
        gains = (residuals @ orthogonal) ** 2 / np.where(usable, sizes, np.inf)
        losses = coefficients**2 / (inverse**2).sum(axis=1)
        scores = np.where(usable, bic(squares - gains, len(kept) + 1), np.inf)
        scores[kept[1:]] = bic(squares + losses[1:], len(kept) - 1)
        best = int(scores.argmin())
        if scores[best] < bic(squares, len(kept)):
            kept = sorted({*kept} ^ {best})
    return kept
