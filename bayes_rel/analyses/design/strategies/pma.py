"""Bi-level, by the performance measure: at each design, the least g on the target's sphere.

That exists at every design, even at one that cannot fail or cannot hold.
"""

from collections.abc import Iterator

import numpy as np

from bayes_rel.analyses.design.program.mpp import Way
from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.program.slsqp import descend

WAY = Way.SPHERE


def cycles(program: Program) -> Iterator[np.ndarray]:
    while True:
        yield descend(program, lambda z: program.at(z, WAY))
