"""Bounds on the probability of a union of half-spaces, from their overlaps in pairs.

See Ditlevsen, "Narrow reliability bounds for structural systems". For two planes they are exact.
"""

import numpy as np
from scipy.special import ndtr

from bayes_rel.distributions.namespace import REACH

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(48)


def union_bounds(beta: np.ndarray, correlation: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`beta` is (n_sets, n_planes), and `correlation` has a matrix for each set."""
    sets = np.arange(len(beta))
    order = np.argsort(beta, axis=1, kind="stable")
    beta = np.take_along_axis(beta, order, axis=1).T
    low, high = ndtr(-beta[0]), ndtr(-beta[0])
    for i in range(1, len(beta)):
        overlaps = [
            _overlap(beta[i], beta[j], correlation[sets, order[:, i], order[:, j]])
            for j in range(i)
        ]
        low += np.maximum(ndtr(-beta[i]) - np.sum(overlaps, axis=0), 0)
        high += ndtr(-beta[i]) - np.max(overlaps, axis=0)
    return np.minimum(low, 1), np.minimum(high, 1)


def _overlap(a: np.ndarray, b: np.ndarray, rho: np.ndarray) -> np.ndarray:
    """P(X > a and Y > b), by integrating its derivative with respect to asin(ρ)."""
    most = ndtr(-np.maximum(a, b))
    a, b = np.clip([a, b], -REACH, REACH)
    end = np.arcsin(np.clip(rho, -1, 1))
    # The nodes crowd towards the end, where the integrand is steep if the planes nearly coincide.
    short = (_NODES[:, None] + 1) / 2
    angle = end * (1 - short**2)
    side = np.where(end < 0, -1.0, 1.0)
    exponent = (a - side * b) ** 2 / (2 * np.cos(angle) ** 2)
    exponent += side * a * b / (1 + side * np.sin(angle))
    integral = end * (_WEIGHTS @ (short * np.exp(-exponent))) / (2 * np.pi)
    return np.clip(ndtr(-a) * ndtr(-b) + integral, 0, most)
