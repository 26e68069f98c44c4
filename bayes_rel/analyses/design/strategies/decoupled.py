"""Direct decoupling, after Zou and Mahadevan.

Each cycle is a deterministic design on the Taylor series of a direct reliability analysis. The
series is of β, which is far straighter than the failure probability.
"""

from collections.abc import Iterator

import numpy as np

from bayes_rel.analyses.design.moves import linearized, within_move_limits
from bayes_rel.analyses.design.program.mpp import Way
from bayes_rel.analyses.design.program.program import Program

WAY = Way.NEAREST


def cycles(program: Program) -> Iterator[np.ndarray]:
    return within_move_limits(program, lambda z: linearized(program, z))
