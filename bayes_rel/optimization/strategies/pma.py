"""Bi-level, by the performance measure: at each design, the least g on the target's sphere.

That exists at every design, even at one that cannot fail or cannot hold.
"""

from collections.abc import Iterator

import numpy as np

from bayes_rel.optimization.descent import descend
from bayes_rel.optimization.program import Program
from bayes_rel.optimization.track import Way

WAY = Way.SPHERE


def cycles(program: Program) -> Iterator[np.ndarray]:
    while True:
        yield descend(program, lambda z: program.at(z, WAY))
