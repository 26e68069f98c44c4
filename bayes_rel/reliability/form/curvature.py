"""The shape of g near a design point, for SORM: its curvatures, and kinks that those cannot show.

Gradients are (n_points, n_variables), and Hessians (n_points, n_variables, n_variables).
"""

from typing import NamedTuple

import jax
import numpy as np
from jax import Array
from scipy.special import ndtr

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.standard_limit_state import StandardLimitState
from bayes_rel.reliability.evaluation.gradients import Plane, derivative, dot, length
from bayes_rel.reliability.evaluation.points import split_sets
from bayes_rel.runtime import compiled

_MAX_HESSIAN_ENTRIES = 2**21  # held at once
_KINK_SPAN = 1.5  # standard deviations on each side of the design point
_KINK_HALVINGS = 9
_NEGLIGIBLE_MISMATCH = 0.02  # a turn in radians, or a jump in standard deviations


class _Expansion(NamedTuple):
    """g to second order in u."""

    value: np.ndarray
    gradient: np.ndarray
    hessian: np.ndarray


def principal_curvatures(batch: LimitStateBatch, u: np.ndarray) -> np.ndarray:
    """At one point for each parameter set, in rising order. NaN where g has no Hessian."""
    found = []
    for sets in split_sets(batch, batch.dimension**2, _MAX_HESSIAN_ENTRIES):
        hessian, _ = _in_tangent_plane(_expand(batch.take(sets), u[sets]))
        known = np.isfinite(hessian).all(axis=(1, 2))[:, None]
        kappa = np.linalg.eigvalsh(np.where(known[..., None], hessian, 0))
        found.append(np.where(known, kappa, np.nan))
    return np.concatenate(found)


def kink_effect(one_set: LimitStateBatch, u: np.ndarray) -> tuple[float, int]:
    """Roughly the relative change in Pf that the worst kink makes, and the Hessians evaluated.

    Along a smooth g, the gradient changes by the integral of the Hessian. A stretch of a principal
    axis on which it does not is halved again and again: a smooth bend then fades, and a kink stays.
    """
    if one_set.dimension == 1:
        return 0.0, 0
    spent = 0

    def at(points: np.ndarray) -> _Expansion:
        nonlocal spent
        spent += len(points)
        return _expand(one_set.take(np.zeros(len(points), int)), points)

    centre = at(u[None])
    (hessian,), (basis,) = _in_tangent_plane(centre)
    if not np.isfinite(hessian).all():
        return np.inf, spent
    axes = (basis @ np.linalg.eigh(hessian)[1]).T
    axes = np.vstack([axes, -axes])
    near = _Expansion(*(field.repeat(len(axes), axis=0) for field in centre))
    far = at(u + _KINK_SPAN * axes)
    start, span = np.zeros(len(axes)), _KINK_SPAN
    for _ in range(_KINK_HALVINGS):
        keep = _mismatch(near, far, span * axes) > _NEGLIGIBLE_MISMATCH
        if not keep.any():
            return 0.0, spent
        near, far = (_Expansion(*(f[keep] for f in end)) for end in (near, far))
        axes, start, span = axes[keep], start[keep], span / 2
        middle = at(u + (start + span)[:, None] * axes)
        outer = _mismatch(middle, far, span * axes) > _mismatch(near, middle, span * axes)
        near, far = _select(outer, middle, near), _select(outer, far, middle)
        start = start + span * outer
    # A change in the slope alone, as from where(g > 0, g, 2*g), leaves the limit state smooth.
    a, b = (Plane.of(end.value, end.gradient) for end in (near, far))
    turn = np.minimum(length(b.normal - a.normal), _mismatch(near, far, span * axes))
    jump = np.abs(b.gap - a.gap - span * dot(a.normal + b.normal, axes) / 2)
    beyond = np.exp(-(start**2) / 2) / np.sqrt(2 * np.pi) - start * ndtr(-start)
    shift = np.nan_to_num(turn * beyond + jump * ndtr(-start))
    return float(shift.max() * max(np.linalg.norm(u), 1)), spent


def _mismatch(a: _Expansion, b: _Expansion, step: np.ndarray) -> np.ndarray:
    """By how much the ends differ from what their derivatives predict, in units of the slope."""
    with np.errstate(all="ignore"):
        turn = b.gradient - a.gradient - dot(a.hessian + b.hessian, step[:, None]) / 2
        jump = b.value - a.value - dot(a.gradient + b.gradient, step) / 2
        return (length(turn) + np.abs(jump)) / length(a.gradient)


def _select(first: np.ndarray, a: _Expansion, b: _Expansion) -> _Expansion:
    return _Expansion(*(np.where(first, x.T, y.T).T for x, y in zip(a, b, strict=True)))


def _expand(batch: LimitStateBatch, u: np.ndarray) -> _Expansion:
    return _Expansion(*batch.map(_expansion, 256 if batch.dimension <= 16 else 32, [u]))


def _in_tangent_plane(at: _Expansion) -> tuple[np.ndarray, np.ndarray]:
    """The Hessian of g / |∇g| across the gradient, and the columns of the basis that it is in."""
    with np.errstate(all="ignore"):
        slope = length(at.gradient)[:, None]
        # Householder's reflection takes the first axis to the normal, and the rest to the plane.
        mirror = at.gradient / slope
        mirror[:, 0] += np.where(mirror[:, 0] < 0, -1, 1)
        mirror /= length(mirror)[:, None]
        basis = np.eye(mirror.shape[1])[:, 1:] - 2 * mirror[:, :, None] * mirror[:, None, 1:]
        return basis.transpose(0, 2, 1) @ (at.hessian / slope[..., None]) @ basis, basis


@compiled
def _expansion(g: StandardLimitState, count: Array, u: Array) -> tuple[Array, Array, Array]:
    def of_set(g: StandardLimitState, u: Array) -> tuple[Array, Array, Array]:
        def first(u: Array) -> tuple[Array, tuple[Array, Array]]:
            gradient, value = derivative(g, lambda u: (g(u),) * 2)(u)
            return gradient, (value, gradient)

        hessian, (value, gradient) = jax.jacfwd(first, has_aux=True)(u)
        return value, gradient, hessian

    return g.each(of_set, u)
