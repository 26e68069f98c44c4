"""Sequential optimization and reliability assessment, after Du and Chen.

Each cycle is a deterministic design at the last design points, which inverse FORM then moves.
"""

from collections.abc import Iterator

import numpy as np

from bayes_rel.analyses.design.moves import within_move_limits
from bayes_rel.analyses.design.program.mpp import Way
from bayes_rel.analyses.design.program.program import Program

WAY = Way.SPHERE


def cycles(program: Program) -> Iterator[np.ndarray]:
    return within_move_limits(program, lambda z: program.at(z, Way.HELD))
