"""Sequential, with a trust region, after Eldred and others.

Each step is the optimum of the constraints' Taylor series within the region, which grows or shrinks
by how much of the promised gain the true constraints allow.
"""

from collections.abc import Iterator

import numpy as np

from bayes_rel.analyses.design.moves import linearized
from bayes_rel.analyses.design.program.design_space import UndefinedError
from bayes_rel.analyses.design.program.mpp import Way
from bayes_rel.analyses.design.program.program import Program, Values
from bayes_rel.analyses.design.program.slsqp import cost_size, descend

WAY = Way.SPHERE

_SMALLEST = 1e-5  # of the region, in units of distance


def cycles(program: Program) -> Iterator[np.ndarray]:
    radius = 1.0
    while radius > _SMALLEST:
        reach = radius * program.units
        z = descend(program, lambda z: linearized(program, z), program.z - reach, program.z + reach)
        stride = float(np.abs((z - program.z) / program.units).max())
        ratio = _delivered(program, z)
        radius = stride / 3 if ratio < 0.25 else max(radius, 2 * stride) if ratio > 0.75 else radius
        if ratio > 0:
            yield z
    yield program.z


def _delivered(program: Program, z: np.ndarray) -> float:
    """The share of the promised fall in the cost, with a penalty on violation, that is real."""
    here, size = program.here, cost_size(program.here, program.units)
    steepness = np.linalg.norm(here.margin_slopes * program.units, axis=1).clip(1e-9)

    def gains(values: Values) -> np.ndarray:
        relief = (here.margins.clip(max=0) - values.margins.clip(max=0)) / -steepness
        return np.array([(here.cost - values.cost) / size, relief.sum()])

    try:
        promised, real = gains(linearized(program, z)), gains(program.at(z, WAY))
    except UndefinedError:
        return 0.0
    # A step towards feasibility must count as a gain, whatever it costs.
    weights = np.array([1, max(1.5, -2 * promised[0] / promised[1] if promised[1] > 0 else 0)])
    return float(weights @ real / (weights @ promised)) if weights @ promised > 0 else 0.0
