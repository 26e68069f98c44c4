"""How each method is served where g is costly, and the one function that sets that going."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from bayes_rel.errors import Notice
from bayes_rel.propagation.sections import Request
from bayes_rel.propagation.settings import APPROXIMATIONS, FOR_COSTLY, Settings
from bayes_rel.propagation.setup import Setup

REFINING, DIFFERENCES = "surrogate", "differences"


def is_costly(setup: Setup) -> bool:
    return bool(setup.problem._solvers) or setup.settings.method in FOR_COSTLY


def with_stand_ins(setup: Setup, sections: Mapping[str, Request] | None = None) -> Setup:
    """A setup that the compiled methods can work on, with an `account` of the runs that it took.

    Its settings name the method to be run on the stand-ins. Any other setup is returned as it is.
    """
    if not is_costly(setup):
        return setup
    from bayes_rel.propagation.costly.questions import swept
    from bayes_rel.propagation.costly.trainer import Trainer

    sections = sections or {}
    around = swept(setup, sections["sweep"]) if "sweep" in sections else []
    return Trainer(setup, sections, around).trained(setup)


class Route(NamedTuple):
    name: str  # the method that outcomes state
    way: str  # of choosing the runs
    on_stand_in: str
    has_solvers: bool

    @classmethod
    def of(cls, settings: Settings, roving: bool, has_solvers: bool) -> "Route":
        """A stand-in that must rove over many constants is always refined as a Gaussian process."""
        name = REFINING if settings.method == "auto" else settings.method
        way = name if name in FOR_COSTLY else DIFFERENCES if name in APPROXIMATIONS else REFINING
        return cls(name, REFINING if roving else way, FOR_COSTLY.get(name, name), has_solvers)

    def notices(self, sections: Collection[str]) -> list[Notice]:
        messages = []
        if self.way == REFINING != self.name:
            messages.append(
                f'method = "{self.name}" would take too many runs here, so "{self.on_stand_in}" '
                'was run on a Gaussian process, refined as under "surrogate".'
            )
        if not self.has_solvers and (exact := [name for name in sections if name != "sweep"]):
            messages.append(
                f'Without a solver, method = "{self.name}" is for the limit states. No stand-in '
                f"was used for {' or '.join(exact)}."
            )
        return [Notice("method_replaced", message, serious=False) for message in messages]
