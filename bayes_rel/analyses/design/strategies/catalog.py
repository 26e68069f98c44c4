"""The strategies by name. `spec.STRATEGIES` has the names too, to check input before JAX loads."""

from collections.abc import Callable
from typing import NamedTuple

from bayes_rel.analyses.design.program.mpp import MppUpdate
from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.program.slsqp import Designs
from bayes_rel.analyses.design.strategies import (
    bilevel,
    decoupled,
    response_surface,
    sequential,
    single_loop,
    sora,
)


class DesignStrategy(NamedTuple):
    cycles: Callable[[Program], Designs]  # The program is refreshed at each design that it yields.
    mpp_update: MppUpdate  # at those refreshes


CATALOG = {
    "pma": DesignStrategy(bilevel.cycles, MppUpdate.PMA),
    "ria": DesignStrategy(bilevel.cycles, MppUpdate.RIA),
    "sequential": DesignStrategy(sequential.cycles, MppUpdate.PMA),
    "sora": DesignStrategy(sora.cycles, MppUpdate.PMA),
    "decoupled": DesignStrategy(decoupled.cycles, MppUpdate.RIA),
    "single_loop": DesignStrategy(single_loop.cycles, MppUpdate.PMA),
    "response_surface": DesignStrategy(response_surface.cycles, MppUpdate.PMA),
}
