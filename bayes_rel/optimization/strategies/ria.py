"""Bi-level, by the reliability index: at each design, FORM from the last design points."""

from collections.abc import Iterator

import numpy as np

from bayes_rel.optimization.descent import descend
from bayes_rel.optimization.program import Program
from bayes_rel.optimization.track import Way

WAY = Way.NEAREST


def cycles(program: Program) -> Iterator[np.ndarray]:
    while True:
        yield descend(program, lambda z: program.at(z, WAY))
