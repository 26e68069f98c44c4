"""Nataf's model: the Gaussian copula that gives the variables their stated correlations.

Pearson's correlation is a power series in the copula's, whose terms are products of the two
marginals' Hermite coefficients (Mehler's formula). Each draw then costs one small quadrature for
each variable and the root of a polynomial for each pair. The model is that of Liu and Der
Kiureghian, "Multivariate distribution models with prescribed marginals and covariances".
"""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import jax
import numpy as np
from jax import Array
from scipy.special import roots_hermitenorm

from bayes_rel.distributions.family import Marginal
from bayes_rel.distributions.normal import Normal
from bayes_rel.ensemble import NOMINAL
from bayes_rel.errors import Diagnostic, InputError, at
from bayes_rel.problem.correlation import Correlation, check_possible, matrices
from bayes_rel.runtime import compiled

_NODES, _TERMS = 128, 64
_EDGE = 1 - 1e-6
_MAX_ADJUSTED = 0.01  # the share of draws that may be adjusted before the result is untrusted


@dataclass(frozen=True)
class Copula:
    names: tuple[str, ...]
    matrix: np.ndarray  # (n_sets, names, names), with one set if no draw changes it
    diagnostics: tuple[Diagnostic, ...] = ()
    stated: tuple[Correlation, ...] = ()

    def among(self, variables: Sequence[str]) -> np.ndarray:
        """The matrices of any variables, correlated or not."""
        full = np.tile(np.eye(len(variables)), (len(self.matrix), 1, 1))
        here = np.array([i for i, name in enumerate(variables) if name in self.names], int)
        there = np.array([self.names.index(variables[i]) for i in here], int)
        full[:, here[:, None], here] = self.matrix[:, there[:, None], there]
        return full


def nataf(correlations: Sequence[Correlation], marginals: Mapping[str, Marginal]) -> Copula:
    if not correlations:
        return Copula((), np.zeros((1, 0, 0)))
    coefficients = functools.cache(lambda name: _hermite_coefficients(marginals[name]))
    values: list[np.ndarray] = []
    adjusted = np.zeros(1, bool)
    for c in correlations:
        if c.space == "normal" or all(isinstance(marginals[name], Normal) for name in c.between):
            values.append(np.array([c.value]))
            continue
        with at(f"correlations, {' and '.join(c.between)}"):
            value, out_of_reach = _copula_value(c.value, *map(coefficients, c.between))
        values.append(value)
        adjusted = adjusted | out_of_reach
    names, matrix = matrices(correlations, values)
    with at("correlations"):
        check_possible(matrix[NOMINAL])
    least = np.linalg.eigvalsh(matrix)[:, 0]
    if (impossible := least < 1e-12).any():
        shrink = np.where(impossible, _EDGE / (1 - np.minimum(least, 0)), 1)[:, None, None]
        matrix = shrink * matrix + (1 - shrink) * np.eye(len(names))
    diagnostics = _diagnostics(float(np.mean(adjusted | impossible)))
    return Copula(names, matrix, diagnostics, tuple(correlations))


def _diagnostics(share: float) -> tuple[Diagnostic, ...]:
    message = (
        f"In {share:.2%} of the draws the marginals cannot have the stated correlations, and "
        'nearby ones were used. State them with space = "normal", which suits any marginals.'
    )
    return (Diagnostic("correlation_adjusted", message, share > _MAX_ADJUSTED),) if share else ()


def _copula_value(pearson: float, a: np.ndarray, b: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The copula's correlation in each set, by bisection, and where `pearson` is out of reach."""
    series = np.insert(a * b, 0, 0.0, axis=1).T

    def reached(rho: np.ndarray | float) -> np.ndarray:
        return np.asarray(np.polynomial.polynomial.polyval(rho, series, tensor=False))

    least, most = reached(-_EDGE), reached(_EDGE)
    if not least[0] < pearson < most[0]:
        raise InputError(
            f"these two marginals allow a correlation from {least[0]:.3f} to {most[0]:.3f} only, "
            f'not {pearson:g}. Give one in that range, or the copula\'s with space = "normal".'
        )
    rho = np.zeros(series.shape[1])
    for halving in range(1, 41):
        rho += np.where(reached(rho) < pearson, _EDGE, -_EDGE) * 0.5**halving
    return rho, ~((least < pearson) & (pearson < most))


def _hermite_coefficients(marginal: Marginal) -> np.ndarray:
    """(x - mean) / std in orthonormal Hermite polynomials, as (n_sets, n_terms)."""
    nodes, weights = roots_hermitenorm(_NODES)
    weights = weights / weights.sum()
    x = _at_nodes(marginal, nodes)
    x = x - (x @ weights)[:, None]
    x = x / np.abs(x).max(axis=1, keepdims=True)
    basis = [np.ones(_NODES), nodes]
    for k in range(2, _TERMS + 1):
        basis.append((nodes * basis[-1] - np.sqrt(k - 1) * basis[-2]) / np.sqrt(k))
    return np.asarray((x * weights) @ np.array(basis[1:]).T / np.sqrt(x**2 @ weights)[:, None])


@compiled
def _at_nodes(marginal: Marginal, nodes: Array) -> Array:
    return jax.vmap(lambda one: one.from_normal(nodes))(marginal)
