"""Looking for a kink or a jump near a design point, which a Hessian cannot see.

Along a smooth g, the gradient changes by the integral of the Hessian. A stretch on which it does
not is halved again and again: a smooth bend then fades, and a kink stays.
"""

import numpy as np
from scipy.special import ndtr

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.reliability.evaluation.gradients import Plane, dot, length
from bayes_rel.reliability.form.curvature import Expansion, expansions, in_tangent_plane

_SPAN = 1.5  # standard deviations on each side of the design point
_HALVINGS = 9
_SLIGHT = 0.02  # a turn in radians, or a jump in standard deviations, that is not followed up


def kink_effect(row: LimitStateBatch, u: np.ndarray) -> tuple[float, int]:
    """Roughly the relative change in Pf that the worst kink makes, and the Hessians evaluated."""
    if row.dimension == 1:
        return 0.0, 0
    spent = 0

    def at(points: np.ndarray) -> Expansion:
        nonlocal spent
        spent += len(points)
        return expansions(row.take(np.zeros(len(points), int)), points)

    centre = at(u[None])
    bend, basis = in_tangent_plane(centre)
    if not np.isfinite(bend).all():
        return np.inf, spent
    axes = (basis[0] @ np.linalg.eigh(bend[0])[1]).T
    axes = np.vstack([axes, -axes])
    near, far = Expansion(*(f.repeat(len(axes), axis=0) for f in centre)), at(u + _SPAN * axes)
    start, span = np.zeros(len(axes)), _SPAN
    for _ in range(_HALVINGS):
        if not (keep := _mismatch(near, far, span * axes) > _SLIGHT).any():
            return 0.0, spent
        near, far = (Expansion(*(f[keep] for f in end)) for end in (near, far))
        axes, start, span = axes[keep], start[keep], span / 2
        middle = at(u + (start + span)[:, None] * axes)
        outer = _mismatch(middle, far, span * axes) > _mismatch(near, middle, span * axes)
        near, far = _chosen(outer, middle, near), _chosen(outer, far, middle)
        start = start + span * outer
    # A change in the slope alone, as from where(g > 0, g, 2*g), leaves the limit state smooth.
    a, b = (Plane.of(end.value, end.gradient) for end in (near, far))
    turn = np.minimum(length(b.normal - a.normal), _mismatch(near, far, span * axes))
    jump = np.abs(b.gap - a.gap - span * dot(a.normal + b.normal, axes) / 2)
    beyond = np.exp(-(start**2) / 2) / np.sqrt(2 * np.pi) - start * ndtr(-start)
    shift = np.nan_to_num(turn * beyond + jump * ndtr(-start))
    return float(shift.max() * max(np.linalg.norm(u), 1)), spent


def _mismatch(a: Expansion, b: Expansion, step: np.ndarray) -> np.ndarray:
    """By how much the ends differ from what their derivatives foretell, in units of the slope."""
    with np.errstate(all="ignore"):
        turn = b.gradient - a.gradient - dot(a.hessian + b.hessian, step[:, None]) / 2
        jump = b.value - a.value - dot(a.gradient + b.gradient, step) / 2
        return np.asarray((length(turn) + np.abs(jump)) / length(a.gradient))


def _chosen(first: np.ndarray, a: Expansion, b: Expansion) -> Expansion:
    return Expansion(*(np.where(first, x.T, y.T).T for x, y in zip(a, b, strict=True)))
