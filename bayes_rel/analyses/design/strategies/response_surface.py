"""Design response surfaces, after the PRODAF methods manual.

Stepwise cubics of the PSF, or of its bound, are fitted on an optimal Latin hypercube: first over
the whole ranges, and then over smaller boxes around each optimum. A constraint that has no PSF is
fitted by its performance measure.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from bayes_rel.analyses.design.program.constraint import Requirement, Sloped
from bayes_rel.analyses.design.program.design_space import UndefinedError
from bayes_rel.analyses.design.program.mpp import Way
from bayes_rel.analyses.design.program.program import UNIT, Program, Values
from bayes_rel.analyses.design.program.psf import Factor
from bayes_rel.analyses.design.program.slsqp import descend
from bayes_rel.surrogates.designs import latin_hypercube
from bayes_rel.surrogates.polynomial import fit_polynomial

WAY = Way.SPHERE

_SHRINK = 0.35
_SMALLEST = 1e-4  # half the width of a box
_CLOSE = 0.3  # of β: a design this near its target says more by its β than by its PSF


def cycles(program: Program) -> Iterator[np.ndarray]:
    dimension, half = len(program.z), 1.0
    count = 2 * math.comb(dimension + 3, 3) + 4
    plan = (latin_hypercube(count, dimension, np.random.default_rng(0)) + 1) / 2
    while True:
        lower, upper = (program.z - half).clip(0, 1), (program.z + half).clip(0, 1)
        points = lower + plan * (upper - lower)
        surfaces = [_surface(program, i, points) for i in range(len(program.requirements))]

        def model(z: np.ndarray, surfaces: list[Callable[..., Sloped]] = surfaces) -> Values:
            return program.given(z, [surface(z) for surface in surfaces])

        z = descend(program, model, lower, upper)
        if half > _SMALLEST and _misled(program, z):
            half *= _SHRINK
            continue
        if np.abs(z - program.z).max() < 0.99 * half or half == 1:
            half *= _SHRINK
        else:
            half *= 0.9
        # A coarse surface may see nothing to gain where a finer one does.
        if (
            np.abs(z - program.z) > 1e-3 * program.units
        ).any() or half < 0.02 * program.units.min():
            yield z


def _misled(program: Program, z: np.ndarray) -> bool:
    try:
        return program.at(z, WAY).violation > max(program.here.violation, UNIT)
    except UndefinedError:
        return True


def _surface(program: Program, index: int, points: np.ndarray) -> Callable[[np.ndarray], Sloped]:
    """In the margin's units, and right at the present design."""
    response = _response(program, program.requirements[index])
    points = np.vstack([program.z, points])
    values = np.array([response(z) for z in points])
    margin, slopes = program.here.margins[index], program.here.margin_slopes[index]
    if not np.isfinite(values[0]):
        return lambda z: (margin + slopes @ (z - points[0]), slopes)
    cubic = fit_polynomial(points, values, 3, stepwise=True).polynomial
    steepness = np.linalg.norm(cubic.gradient(points[0]))
    scale = np.linalg.norm(slopes) / steepness if steepness and slopes.any() else 1.0
    shift = (margin if abs(margin) < _CLOSE else scale * values[0]) - scale * cubic(points[0])
    return lambda z: (scale * cubic(z) + shift, scale * cubic.gradient(z))


def _response(program: Program, each: Requirement) -> Callable[[np.ndarray], float]:
    """It is 0 where the constraint is just met, and NaN where it is not known."""
    event, on = each.failure.event, each.measure.on
    # The PSF knows nothing of what a check has added to the constraint's slope or design points.
    plain = not each.tilt.any() and len(each.failure.tracks) == len(event.modes)
    factor = None
    if event.has_safety_factor and on != "predictive" and plain:
        factor = Factor(event, each.aim, on, program.ground, program.settings.confidence)

    def response(z: np.ndarray) -> float:
        try:
            if factor is None:
                # Far from 0 it grows without limit, and would bend the whole cubic.
                return math.asinh(each.margin(program.site(z), WAY)[0] / UNIT)
            before = factor.failure.evaluations
            psf = factor.at(program.site(z))[0]
            program.spent += factor.failure.evaluations - before
        except UndefinedError:
            return math.nan
        return psf - (each.asked.psf or 1.0)

    return response
