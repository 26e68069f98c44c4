"""The last resort: direct decoupling on the study's own method, with no design point at all."""

import math

import numpy as np

from bayes_rel.analyses.design.moves import linearized, within_move_limits
from bayes_rel.analyses.design.program.constraint import Sloped
from bayes_rel.analyses.design.program.slsqp import imbalance
from bayes_rel.analyses.design.search.checking import Finding
from bayes_rel.analyses.design.search.correction import SPARE, Corrector
from bayes_rel.analyses.design.search.multistart import End, arrive, ended, spread

_CYCLES = 30
_STARTS = 8


def by_method(corrector: Corrector, start: np.ndarray) -> End | None:
    """None if the method gives no slope to follow."""
    program = corrector.program
    starts = list(spread(len(start), _STARTS))
    moves = within_move_limits(program, lambda z: linearized(program, z), 0.1)
    z, last, guesses = start, None, np.zeros((len(program.requirements), len(start)))
    for _ in range(_CYCLES):
        program.z = z
        findings = corrector.trial(z)
        margins = [_margin(corrector, i, f, guesses[i]) for i, f in enumerate(findings)]
        if not np.isfinite([np.hstack(margin) for margin in margins]).all():
            # The method is blind here: go half the way back, or start somewhere else.
            if last is None and not starts:
                return None
            z = starts.pop(0) if last is None else (z + last) / 2
            continue
        arrive(program, z, margins)
        last, z, guesses = z, next(moves), program.here.margin_slopes
        noise = max(finding.tolerance for finding in findings)
        change = np.abs(guesses[: len(margins)] * (z - last)).sum(axis=1).max()
        if change < max(4 * noise, 0.02) and (np.abs(z - last) < 0.02 * program.units).all():
            arrive(program, z, [(m + s @ (z - last), s) for m, s in margins])
            return ended(program, program.here.violation > 0.01 or imbalance(program) < 0.2)
    if last is None:
        return None
    program.z = last
    return ended(program, False)


def _margin(corrector: Corrector, index: int, finding: Finding, guess: np.ndarray) -> Sloped:
    target = corrector.program.requirements[index].asked.beta
    if finding.beta > target + SPARE or (finding.at_least and finding.beta > target):
        return min(finding.beta - target, 10), 0 * guess
    if not math.isfinite(finding.beta):
        return math.nan, guess
    return corrector.measured(index, finding, guess)
