"""What the strategies share that optimize a local model in place of the true constraints."""

from collections.abc import Iterator

import numpy as np

from bayes_rel.analyses.design.program.program import Program, Values
from bayes_rel.analyses.design.program.slsqp import Model, descend


def linearized(program: Program, z: np.ndarray) -> Values:
    """With each reliability's first-order Taylor series about the present design."""
    count = len(program.requirements)
    margins, slopes = program.here.margins[:count], program.here.margin_slopes[:count]
    return program.given(z, list(zip(margins + slopes @ (z - program.z), slopes, strict=True)))


def within_move_limits(program: Program, model: Model, first: float = 0.5) -> Iterator[np.ndarray]:
    """A variable that turns back has its limit cut, so that the cycles cannot swing for ever."""
    limits, last = np.full(len(program.z), first), 0 * program.z
    while True:
        z = descend(program, model, program.z - limits, program.z + limits)
        move = z - program.z
        cut = np.minimum(limits, np.maximum(np.abs(move), np.abs(last))) / 2
        pressing = (move * last > 0) & (np.abs(move) > 0.99 * limits)
        limits, last = np.where(move * last < 0, cut, np.where(pressing, 1.5, 1) * limits), move
        yield z
