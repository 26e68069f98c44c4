"""Sequential approximate optimization in a trust region, after Eldred and others.

Each step is the optimum of the constraints' Taylor series within the region, which grows or shrinks
by the ratio of the actual gain to the predicted one.
"""

import numpy as np

from bayes_rel.analyses.design.program.program import Program, ProgramValues
from bayes_rel.analyses.design.program.slsqp import Designs, minimize
from bayes_rel.analyses.design.program.space import UndefinedError

_MIN_RADIUS = 1e-5  # in units of distance


def cycles(program: Program) -> Designs:
    radius = 1.0
    while radius > _MIN_RADIUS:
        reach = radius * program.units
        z = minimize(program, program.linearize, program.z - reach, program.z + reach)
        step = float(np.abs((z - program.z) / program.units).max())
        ratio = _gain_ratio(program, z)
        if ratio < 0.25:
            radius = step / 3
        elif ratio > 0.75:
            radius = max(radius, 2 * step)
        if ratio > 0:
            yield z
    yield program.z


def _gain_ratio(program: Program, z: np.ndarray) -> float:
    """The share of the predicted fall in the cost, with a penalty on violation, that is real."""
    here, scale = program.here, program.here.cost_scale(program.units)
    steepness = np.linalg.norm(here.margin_slopes * program.units, axis=1).clip(1e-9)

    def gains(values: ProgramValues) -> np.ndarray:
        relief = (here.margins.clip(max=0) - values.margins.clip(max=0)) / -steepness
        return np.array([(here.cost - values.cost) / scale, relief.sum()])

    try:
        predicted, actual = gains(program.linearize(z)), gains(program.at(z))
    except UndefinedError:
        return 0.0
    # A step towards feasibility must count as a gain, whatever it costs.
    saving, relief = predicted
    weights = np.array([1, max(1.5, -2 * saving / relief) if relief > 0 else 1.5])
    return float(weights @ actual / (weights @ predicted)) if weights @ predicted > 0 else 0.0
