"""How each method is served where g is costly, and the one function that sets that going."""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from bayes_rel.errors import Diagnostic
from bayes_rel.problem.sections import Section
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.method import Method, Surrogate
from bayes_rel.reliability.surrogate_methods import ActiveKriging

REFINING, DIFFERENCES = Surrogate.GAUSSIAN_PROCESS, Surrogate.FINITE_DIFFERENCES


def is_costly(context: AnalysisContext) -> bool:
    return bool(context.problem.solvers) or context.settings.method.always_uses_surrogate


def with_surrogates(
    context: AnalysisContext, sections: Mapping[str, Section] | None = None
) -> AnalysisContext:
    """A setup that the compiled methods can work on, with an `surrogates` of the runs that it took.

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
    method: Method  # as outcomes state it
    way: Surrogate  # of choosing the runs
    has_solvers: bool

    @classmethod
    def of(cls, settings: Settings, roving: bool, has_solvers: bool) -> "Route":
        """A stand-in that must rove over many constants is always refined as a Gaussian process."""
        method = ActiveKriging() if settings.method.is_verified else settings.method
        return cls(method, REFINING if roving else method.surrogate, has_solvers)

    def diagnostics(self, sections: Collection[str]) -> list[Diagnostic]:
        messages = []
        if self.way == REFINING and self.method != ActiveKriging():
            messages.append(
                f'method = "{self.method.name}" would take too many runs here, so '
                f'"{self.method.on_surrogate.name}" was run on a Gaussian process, refined as '
                'under "surrogate".'
            )
        if not self.has_solvers and (exact := [name for name in sections if name != "sweep"]):
            messages.append(
                f'Without a solver, method = "{self.method.name}" is for the limit states. '
                f"No stand-in was used for {' or '.join(exact)}."
            )
        return [Diagnostic("method_replaced", message, serious=False) for message in messages]
