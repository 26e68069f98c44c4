"""Direct decoupling, after Zou and Mahadevan.

Each cycle is a deterministic design on the Taylor series of a direct reliability analysis. The
series is of β, which is far straighter than the failure probability.
"""

from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.program.slsqp import Designs, within_move_limits


def cycles(program: Program) -> Designs:
    return within_move_limits(program, program.linearize)
