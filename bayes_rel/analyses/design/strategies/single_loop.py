"""Single loop, after Liang, Mourelatos and Tu: the MPPs take one step for each of the design's.

The two converge together. A full search for the MPPs runs only before and after the optimizer.
"""

from bayes_rel.analyses.design.program.mpp import MppUpdate
from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.program.slsqp import Designs, within_move_limits


def cycles(program: Program) -> Designs:
    return within_move_limits(program, lambda z: program.at(z, MppUpdate.ONE_STEP))
