"""Sequential optimization and reliability assessment, after Du and Chen.

Each cycle is a deterministic design at the last design points, which inverse FORM then moves.
"""

from collections.abc import Iterator

import numpy as np

from bayes_rel.optimization.moves import within_move_limits
from bayes_rel.optimization.program import Program
from bayes_rel.optimization.track import Way

WAY = Way.SPHERE


def cycles(program: Program) -> Iterator[np.ndarray]:
    return within_move_limits(program, lambda z: program.at(z, Way.HELD))
