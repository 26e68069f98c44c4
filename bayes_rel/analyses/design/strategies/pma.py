"""Bi-level, by the performance measure: at each design, the least g on the target's sphere.

That exists at every design, even at one that cannot fail or cannot hold.
"""

from collections.abc import Iterator

import numpy as np

from bayes_rel.analyses.design.descent import descend
from bayes_rel.analyses.design.mpp_tracker import Way
from bayes_rel.analyses.design.program import Program

WAY = Way.SPHERE


def cycles(program: Program) -> Iterator[np.ndarray]:
    while True:
        yield descend(program, lambda z: program.at(z, WAY))
