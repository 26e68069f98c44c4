"""The second-order reliability method: a paraboloid through the design point.

A curvature is positive where the limit state bends away from the origin's safe side, which makes
the failure region smaller than FORM's half-space.
"""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from scipy.special import log_ndtr, ndtri_exp

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.standard_limit_state import StandardLimitState
from bayes_rel.reliability.evaluation.gradients import derivative, length
from bayes_rel.runtime import compiled

_MOST_ENTRIES = 2**21  # of the Hessians held at once


class Expansion(NamedTuple):
    """g to second order in u, at one point in each row."""

    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray


class Corrected(NamedTuple):
    beta: np.ndarray  # -Φ⁻¹(Pf); NaN past the formula's limit
    room: np.ndarray  # the least of the factors under its roots, which is 0 at that limit


def expansions(batch: LimitStateBatch, u: np.ndarray) -> Expansion:
    return Expansion(*batch.map(_expansion, 256 if batch.dimension <= 16 else 32, [u]))


def curvatures(batch: LimitStateBatch, u: np.ndarray) -> np.ndarray:
    """The principal curvatures in each row, in rising order. NaN where g has no Hessian."""
    parts = np.array_split(np.arange(len(batch)), -(-u.size * batch.dimension // _MOST_ENTRIES))
    found = []
    for rows in parts:
        bend, _ = in_tangent_plane(expansions(batch.take(rows), u[rows]))
        known = np.isfinite(bend).all(axis=(1, 2))[:, None]
        found.append(
            np.where(known, np.linalg.eigvalsh(np.where(known[..., None], bend, 0)), np.nan)
        )
    return np.concatenate(found)


def in_tangent_plane(at: Expansion) -> tuple[np.ndarray, np.ndarray]:
    """The Hessian of g / |∇g| across the gradient, and the columns of the basis that it is in."""
    with np.errstate(all="ignore"):
        slope = length(at.gradient)[:, None]
        # Householder's reflection takes the first axis to the normal, and the rest to the plane.
        mirror = at.gradient / slope
        mirror[:, 0] += np.where(mirror[:, 0] < 0, -1, 1)
        mirror /= length(mirror)[:, None]
        basis = np.eye(mirror.shape[1])[:, 1:] - 2 * mirror[:, :, None] * mirror[:, None, 1:]
        return basis.transpose(0, 2, 1) @ (at.hessian / slope[..., None]) @ basis, basis


def corrected(formula: str, beta: np.ndarray, kappa: np.ndarray) -> Corrected:
    """β after Breitung's, Hohenbichler's or Tvedt's correction.

    The formulas hold for the side of the limit state away from the origin. Where β is negative
    that is the safe side, whose curvatures have the other sign.
    """
    sign = np.where(beta < 0, -1.0, 1.0)
    b, kappa = np.abs(beta), sign[:, None] * kappa
    with np.errstate(all="ignore"):
        hazard = np.exp(-(b**2 + np.log(2 * np.pi)) / 2 - log_ndtr(-b))

        def log_factor(c: np.ndarray) -> np.ndarray:
            return np.asarray(-np.log(1 + c[:, None] * kappa).sum(axis=1) / 2)

        widest = {"breitung": b, "hohenbichler": hazard, "tvedt": b + 1}[formula]
        log_ratio = log_factor(hazard if formula == "hohenbichler" else b)
        if formula == "tvedt":
            second = 1 - np.exp(log_factor(b + 1) - log_ratio)
            third = 1 - np.exp(log_factor(b + 1j) - log_ratio).real
            log_ratio += np.log(1 + (b - hazard) * (second + (b + 1) * third))
        room = (1 + widest[:, None] * kappa).min(axis=1, initial=1.0)
        found = 0.0 - sign * ndtri_exp(log_ndtr(-b) + log_ratio)
    return Corrected(np.where((room > 0) & np.isfinite(found), found, np.nan), room)


@compiled
def _expansion(g: StandardLimitState, count: Array, u: Array) -> tuple[Array, Array, Array]:
    def row(g: StandardLimitState, u: Array) -> tuple[Array, Array, Array]:
        def first(u: Array) -> tuple[Array, tuple[Array, Array]]:
            gradient, value = derivative(g, lambda u: (g(u),) * 2)(u)
            return gradient, (value, gradient)

        hessian, (value, gradient) = jax.jacfwd(first, has_aux=True)(u)
        return value, gradient, hessian

    expansion: tuple[Array, Array, Array] = g.each(row, u)
    return expansion
