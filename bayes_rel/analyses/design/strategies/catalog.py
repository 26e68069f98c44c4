"""The strategies by name. `spec.STRATEGIES` has the names too, to check input before JAX loads."""

from collections.abc import Callable
from typing import NamedTuple

from bayes_rel.analyses.design.program.mpp import MppUpdate
from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.program.slsqp import Designs, minimize, within_move_limits
from bayes_rel.analyses.design.strategies import response_surface, sequential


class DesignStrategy(NamedTuple):
    cycles: Callable[[Program], Designs]  # The program is refreshed at each design that it yields.
    mpp_update: MppUpdate  # at those refreshes


def _bilevel(program: Program) -> Designs:
    """A full search for the MPPs at every design, starting from the last ones.

    The reliability index approach (RIA) runs FORM. The performance measure approach (PMA) finds the
    least g on the target's sphere, which exists even at a design that cannot fail or cannot hold.
    """
    while True:
        yield minimize(program, program.at)


def _sora(program: Program) -> Designs:
    """Sequential optimization and reliability assessment, after Du and Chen.

    Each cycle is a deterministic design at the last MPPs, which inverse FORM then moves.
    """
    return within_move_limits(program, lambda z: program.at(z, MppUpdate.HELD))


def _decoupled(program: Program) -> Designs:
    """Direct decoupling, after Zou and Mahadevan.

    Each cycle is a deterministic design on the Taylor series of a direct reliability analysis. The
    series is of β, which is far straighter than the failure probability.
    """
    return within_move_limits(program, program.linearize)


def _single_loop(program: Program) -> Designs:
    """After Liang, Mourelatos and Tu: the MPPs take one step for each of the design's.

    The two converge together. A full search for the MPPs runs only before and after the optimizer.
    """
    return within_move_limits(program, lambda z: program.at(z, MppUpdate.ONE_STEP))


CATALOG = {
    "pma": DesignStrategy(_bilevel, MppUpdate.PMA),
    "ria": DesignStrategy(_bilevel, MppUpdate.RIA),
    "sequential": DesignStrategy(sequential.cycles, MppUpdate.PMA),
    "sora": DesignStrategy(_sora, MppUpdate.PMA),
    "decoupled": DesignStrategy(_decoupled, MppUpdate.RIA),
    "single_loop": DesignStrategy(_single_loop, MppUpdate.PMA),
    "response_surface": DesignStrategy(response_surface.cycles, MppUpdate.PMA),
}
