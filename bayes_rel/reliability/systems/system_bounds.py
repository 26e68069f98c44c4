"""Keeping a system's figures within what its modes' figures allow.

They are estimated separately, so noise could put a series system just below its worst mode. Only
a gap that noise explains is closed; a larger one would hide a fault.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from bayes_rel.problem.system import Rule, fold
from bayes_rel.reliability.solution import Solution

Range = tuple[np.ndarray, np.ndarray]


def simple_bounds(rule: Rule, modes: Mapping[str, Solution]) -> Range:
    """The least and greatest Pf that the modes' own allow, however they depend on each other."""

    def either(a: Range, b: Range) -> Range:
        return np.maximum(a[0], b[0]), np.minimum(a[1] + b[1], 1)

    def both(a: Range, b: Range) -> Range:
        return np.maximum(a[0] + b[0] - 1, 0), np.minimum(a[1], b[1])

    return fold(
        rule, {name: (m.pf.stacked, m.pf.stacked) for name, m in modes.items()}, either, both
    )


def coherent_probability(rule: Rule, modes: Mapping[str, Solution], system: Solution) -> Solution:
    if not system.has_draws:
        return system  # the limits hold draw by draw
    if system.samples and all(mode.samples == system.samples for mode in modes.values()):
        return system  # counted on the very same samples
    allowed = np.clip(system.pf.stacked, *simple_bounds(rule, modes))
    gap = np.abs(allowed - system.pf.stacked)
    # Near 1, rounding alone opens a gap, and closing it would lose the digits of a negative β.
    move = (gap > 1e-14 * system.pf.stacked) & (gap < 0.1 * system.pf.stacked)
    return replace(
        system, values=system.values.map(lambda beta: np.where(move, -ndtri(allowed), beta))
    )


def coherent_sufficiency(rule: Rule, modes: Mapping[str, Solution], system: Solution) -> Solution:
    def either(a: Range, b: Range) -> Range:
        return np.array(-np.inf), np.minimum(a[1], b[1])

    def both(a: Range, b: Range) -> Range:
        return np.maximum(a[0], b[0]), np.array(np.inf)

    low, high = fold(
        rule,
        {name: (m.values.stacked, m.values.stacked) for name, m in modes.items()},
        either,
        both,
    )
    allowed = np.clip(system.values.stacked, low, high)
    return replace(
        system,
        values=system.values.map(
            lambda psf: np.where(np.isclose(allowed, psf, 0.01), allowed, psf)
        ),
    )
