"""A system's failure probability when each mode is replaced by its tangent plane.

The rule is split into disjoint cases, each of which fixes some modes as failed or safe. A case is
an orthant of correlated normals, integrated by sequential conditioning (Genz, "Numerical
computation of multivariate normal probabilities").
"""

import functools
import operator
from collections.abc import Mapping

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.scipy.special import ndtr, ndtri
from scipy import special

from bayes_rel.distributions.namespace import REACH
from bayes_rel.errors import InputError
from bayes_rel.problem.system import Gate, Rule, fold, modes_of
from bayes_rel.runtime import block_of, compiled, in_parallel
from bayes_rel.sobol_points import sobol_points

ORTHANT_POINTS = 512
_MAX_CASES = 256
_BLOCK = 64  # parameter sets in one call, at the usual number of points
_SMALL_BLOCK = 8


def system_beta(
    rule: Rule, beta: np.ndarray, correlation: np.ndarray, count: int = ORTHANT_POINTS
) -> np.ndarray:
    """The system's β, which is NaN where a mode's is.

    `beta` is (n_sets, n_modes) and `correlation` (n_sets, n_modes, n_modes), in the rule's order.
    Each integral takes `count` points, which is a power of two.
    """
    known = np.where(np.isnan(beta), 0, beta)
    system = -special.ndtri(_system_pf(rule, known, correlation, count))
    failing = np.flatnonzero(system < -1)
    if len(failing):
        # Near 1, a probability has no digits left for its complement.
        survival = _system_pf(_dual(rule), -known[failing], correlation[failing], count)
        system[failing] = special.ndtri(survival)
    return np.where(np.isnan(beta).any(axis=1), np.nan, system)


def _dual(rule: Rule) -> Rule:
    """The rule by which the system survives, in terms of its modes' survival."""
    if isinstance(rule, str):
        return rule
    return Gate("&" if rule.sign == "|" else "|", tuple(map(_dual, rule.parts)))


def _system_pf(rule: Rule, beta: np.ndarray, correlation: np.ndarray, count: int) -> np.ndarray:
    signs = _cases(rule)
    points = sobol_points(beta.shape[1], count.bit_length() - 1).T + 0.5 / count
    beta = np.clip(beta, -REACH, REACH)
    size = _SMALL_BLOCK if len(beta) <= _SMALL_BLOCK else _BLOCK * ORTHANT_POINTS // count

    def block(start: int) -> np.ndarray:
        sets = block_of(beta, start, size), block_of(correlation, start, size)
        return np.asarray(sum(_case(*sets, case, points) for case in signs))

    pf = np.concatenate(list(in_parallel(block, range(0, len(beta), size))))
    return np.minimum(pf[: len(beta)], 1.0)


@functools.cache
def _cases(rule: Rule) -> np.ndarray:
    """(n_cases, n_modes): 1 for a mode that has failed, -1 for a safe one, 0 for either."""
    modes = modes_of(rule)

    def fails(state: Mapping[str, bool], others: bool) -> bool:
        return fold(rule, dict.fromkeys(modes, others) | dict(state), operator.or_, operator.and_)

    cases: list[list[int]] = []
    pending: list[dict[str, bool]] = [{}]
    while pending:
        state = pending.pop()
        if fails(state, False):
            cases.append([2 * state[mode] - 1 if mode in state else 0 for mode in modes])
        elif fails(state, True):
            mode = _next_to_matter(rule, state)
            pending += [state | {mode: failed} for failed in (False, True)]
        if len(cases) > _MAX_CASES:
            raise InputError(
                f"FORM would split this system into over {_MAX_CASES} cases. "
                'Use method = "auto" or "monte_carlo".'
            )
    return np.array(cases, float)


def _next_to_matter(rule: Rule, state: Mapping[str, bool]) -> str:
    """The first mode whose gates are all still undecided."""

    def gate(decisive: bool, a: bool | str, b: bool | str) -> bool | str:
        if decisive in (a, b):
            return decisive
        return a if isinstance(a, str) else b

    values: dict[str, bool | str] = {mode: state.get(mode, mode) for mode in modes_of(rule)}
    return str(fold(rule, values, functools.partial(gate, True), functools.partial(gate, False)))


@compiled
def _case(beta: Array, correlation: Array, signs: Array, points: Array) -> Array:
    return jax.vmap(_orthant, (0, 0, None, None))(beta, correlation, signs, points)


def _orthant(beta: Array, correlation: Array, signs: Array, points: Array) -> Array:
    """P(every y < its limit), taking the least likely condition first."""
    limits = jnp.where(signs == 0, 2 * REACH, -signs * beta)
    order = jnp.argsort(limits)
    flip = jnp.where(signs == 0, 1, signs)[order]
    matrix = correlation[order][:, order] * jnp.outer(flip, flip)
    # Modes often outnumber variables, which makes the matrix singular.
    factor = jnp.linalg.cholesky(matrix + 1e-10 * jnp.eye(len(beta)))

    def condition(y: Array, mode: tuple[Array, Array, Array]) -> tuple[Array, Array]:
        i, limit, point = mode
        chance = ndtr((limit - factor[i] @ y) / factor[i, i])
        # XLA flushes a subnormal floor to 0, whose score is infinite.
        return y.at[i].set(ndtri(jnp.maximum(point * chance, 1e-307))), chance

    modes = (jnp.arange(len(beta)), limits[order], points)
    return jax.lax.scan(condition, jnp.zeros_like(points), modes)[1].prod(axis=0).mean()
