"""Single loop: the design points take one step for each step of the design, and both end together.

After Liang, Mourelatos and Tu. A full search runs only before and after the optimizer.
"""

from collections.abc import Iterator

import numpy as np

from bayes_rel.analyses.design.moves import within_move_limits
from bayes_rel.analyses.design.program.mpp import Way
from bayes_rel.analyses.design.program.program import Program

WAY = Way.SPHERE


def cycles(program: Program) -> Iterator[np.ndarray]:
    return within_move_limits(program, lambda z: program.at(z, Way.STEPPED))
