"""Bi-level, by the reliability index: at each design, FORM from the last design points."""

from collections.abc import Iterator

import numpy as np

from bayes_rel.analyses.design.program.mpp import Way
from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.program.slsqp import descend

WAY = Way.NEAREST


def cycles(program: Program) -> Iterator[np.ndarray]:
    while True:
        yield descend(program, lambda z: program.at(z, WAY))
