"""Bi-level: a full search for the MPPs at every design, starting from the last ones.

The reliability index approach (RIA) runs FORM. The performance measure approach (PMA) finds the
least g on the target's sphere, which exists even at a design that cannot fail or cannot hold.
"""

from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.program.slsqp import Designs, minimize


def cycles(program: Program) -> Designs:
    while True:
        yield minimize(program, program.at)
