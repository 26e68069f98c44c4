"""How far a search may go on constraints whose slopes were corrected at one design."""

import math

import numpy as np

from bayes_rel.analyses.design.program.program import UNIT, Program
from bayes_rel.analyses.design.search.multistart import End, search

_FIRST, _LEAST = 0.4, 0.02  # radii, in units of distance


class Region:
    """A trust region, which shrinks when a step has not halved the error."""

    def __init__(self, program: Program, strategy: str) -> None:
        self._program, self._strategy = program, strategy
        self._radius, self._error, self._stride = _FIRST, math.inf, 0.0

    def searched(self, error: float, bounded: bool) -> tuple[End, bool]:
        """After a correction of this size in β; and whether the region held the search back."""
        program, start = self._program, self._program.z
        if not bounded or math.isinf(error):
            return search(program, self._strategy), False
        if self._stride:
            gained = error < self._error / 2 or error < UNIT * self._stride / 20
            self._radius = max(self._radius, 2 * self._stride) if gained else self._stride / 2
        units = program.units
        reach = units * max(self._radius, 2 * error / UNIT, _LEAST)
        program.box = (start - reach).clip(0), (start + reach).clip(max=1)
        try:
            end = search(program, self._strategy, restarts=False)
        finally:
            program.box = 0 * start, 0 * start + 1
        move = np.abs(end.z - start)
        self._error, self._stride = error, float((move / units).max())
        return end, bool((move > 0.999 * reach).any() and (error or self._stride > 2 * _LEAST))
