"""Sequential optimization and reliability assessment (SORA), after Du and Chen.

Each cycle is a deterministic design at the last MPPs, which inverse FORM then moves.
"""

from bayes_rel.analyses.design.program.mpp import MppUpdate
from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.program.slsqp import Designs, within_move_limits


def cycles(program: Program) -> Designs:
    return within_move_limits(program, lambda z: program.at(z, MppUpdate.HELD))
