"""How each method is served where g is costly, and the one function that sets that going."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from bayes_rel.errors import Diagnostic
from bayes_rel.problem.sections import Section
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.settings import APPROXIMATIONS, FOR_COSTLY, Settings

REFINING, DIFFERENCES = "surrogate", "differences"


def is_costly(context: AnalysisContext) -> bool:
    return bool(context.problem._solvers) or context.settings.method in FOR_COSTLY


def with_surrogates(
    context: AnalysisContext, sections: Mapping[str, Section] | None = None
) -> AnalysisContext:
    """A setup that the compiled methods can work on, with an `account` of the runs that it took.

    Its settings name the method to be run on the stand-ins. Any other setup is returned as it is.
    """
    if not is_costly(context):
        return context
    from bayes_rel.active_learning.targets import swept
    from bayes_rel.active_learning.trainer import Trainer

    sections = sections or {}
    around = swept(context, sections["sweep"]) if "sweep" in sections else []
    return Trainer(context, sections, around).trained(context)


class Route(NamedTuple):
    name: str  # the method that outcomes state
    way: str  # of choosing the runs
    on_surrogate: str
    has_solvers: bool

    @classmethod
    def of(cls, settings: Settings, roving: bool, has_solvers: bool) -> "Route":
        """A stand-in that must rove over many constants is always refined as a Gaussian process."""
        name = REFINING if settings.method == "auto" else settings.method
        way = name if name in FOR_COSTLY else DIFFERENCES if name in APPROXIMATIONS else REFINING
        return cls(name, REFINING if roving else way, FOR_COSTLY.get(name, name), has_solvers)

    def diagnostics(self, sections: Collection[str]) -> list[Diagnostic]:
        messages = []
        if self.way == REFINING != self.name:
            messages.append(
                f'method = "{self.name}" would take too many runs here, so "{self.on_surrogate}" '
                'was run on a Gaussian process, refined as under "surrogate".'
            )
        if not self.has_solvers and (exact := [name for name in sections if name != "sweep"]):
            messages.append(
                f'Without a solver, method = "{self.name}" is for the limit states. No stand-in '
                f"was used for {' or '.join(exact)}."
            )
        return [Diagnostic("method_replaced", message, serious=False) for message in messages]
