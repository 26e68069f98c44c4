"""Design response surfaces, after the PRODAF methods manual.

Stepwise cubics of the PSF, or of its bound, are fitted on an optimal Latin hypercube: first over
the whole ranges, and then over smaller boxes around each optimum. A constraint that has no PSF is
fitted by its performance measure.
"""

import math
from collections.abc import Callable

import numpy as np

from bayes_rel.analyses.design.program.constraint import FirstOrderConstraint
from bayes_rel.analyses.design.program.program import MARGIN_PER_UNIT, Program
from bayes_rel.analyses.design.program.psf import FirstOrderPsf
from bayes_rel.analyses.design.program.slsqp import Designs, ProgramModel, minimize
from bayes_rel.analyses.design.program.space import UndefinedError, ValueAndGradient
from bayes_rel.analyses.design.program.statistic import DrawStatistic
from bayes_rel.random_streams import fixed_generator
from bayes_rel.surrogates.designs import latin_hypercube
from bayes_rel.surrogates.polynomial import Polynomial

_SHRINKAGE = 0.35
_MIN_HALF_WIDTH = 1e-4
_NEAR_TARGET = 0.3  # of β: a design this near its target says more by its β than by its PSF


def cycles(program: Program) -> Designs:
    count = 2 * math.comb(len(program.z) + 3, 3) + 4
    cube = (latin_hypercube(count, len(program.z), fixed_generator()) + 1) / 2
    half_width = 1.0
    while True:
        lower, upper = (program.z - half_width).clip(0, 1), (program.z + half_width).clip(0, 1)
        z = minimize(program, _fit_model(program, lower + cube * (upper - lower)), lower, upper)
        if half_width > _MIN_HALF_WIDTH and _is_far_worse(program, z):
            half_width *= _SHRINKAGE
            continue
        move = np.abs(z - program.z)
        half_width *= _SHRINKAGE if move.max() < 0.99 * half_width or half_width == 1 else 0.9
        # A coarse surface may see nothing to gain where a finer one does.
        if (move > 1e-3 * program.units).any() or half_width < 0.02 * program.units.min():
            yield z


def _is_far_worse(program: Program, z: np.ndarray) -> bool:
    try:
        return program.at(z).violation > max(program.here.violation, MARGIN_PER_UNIT)
    except UndefinedError:
        return True


def _fit_model(program: Program, points: np.ndarray) -> ProgramModel:
    points = np.vstack([program.z, points])
    surfaces = [_fit_surface(program, i, points) for i in range(len(program.constraints))]
    return lambda z: program.with_margins(z, [surface(z) for surface in surfaces])


def _fit_surface(
    program: Program, index: int, points: np.ndarray
) -> Callable[[np.ndarray], ValueAndGradient]:
    """In the margin's units, and right at the first point, which is the present design."""
    values = _responses(program, program.constraints[index], points)
    margin, slopes = program.here.margins[index], program.here.margin_slopes[index]
    if not np.isfinite(values[0]):
        return lambda z: (margin + slopes @ (z - points[0]), slopes)
    cubic = Polynomial.fit(points, values, 3, stepwise=True)
    steepness = np.linalg.norm(cubic.gradient(points[0]))
    scale = np.linalg.norm(slopes) / steepness if steepness and slopes.any() else 1.0
    shift = (margin if abs(margin) < _NEAR_TARGET else scale * values[0]) - scale * cubic(points[0])
    return lambda z: (scale * cubic(z) + shift, scale * cubic.gradient(z))


def _responses(
    program: Program, constraint: FirstOrderConstraint, points: np.ndarray
) -> np.ndarray:
    """A response is 0 where the constraint is just met, and NaN where it is not known."""
    event, on = constraint.model.event, constraint.statistic.on
    # The PSF knows nothing of what a check has added to the constraint's slope or MPPs.
    is_corrected = constraint.slope_correction.any() or constraint.model.has_further_mpps
    psf = None
    if event.has_safety_factor and on != "predictive" and not is_corrected:
        sets = program.space.parameter_sets(event)
        statistic = DrawStatistic(on, sets, program.settings.confidence)
        psf = FirstOrderPsf(event, constraint.target, statistic)

    def response(z: np.ndarray) -> float:
        state, evaluations = program.state(z), program.space.evaluations
        try:
            if psf is not None:
                return psf.at(state)[0] - constraint.asked.level
            # Far from 0 the margin grows without limit, and would bend the whole cubic.
            return math.asinh(constraint.margin(state, program.mpp_update)[0] / MARGIN_PER_UNIT)
        except UndefinedError:
            if psf is not None:
                program.space.evaluations = evaluations  # Only a PSF that is found is counted.
            return math.nan

    return np.array([response(z) for z in points])
