"""What every analysis starts from: a problem with its parameters drawn."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING

from bayes_rel.distributions.variable import Draws
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import JointDistribution
from bayes_rel.problem.problem import Problem
from bayes_rel.propagation.drawing import draw_all
from bayes_rel.propagation.settings import Settings

if TYPE_CHECKING:
    from bayes_rel.active_learning.run_summary import RunSummary


@dataclass(frozen=True)
class AnalysisContext:
    problem: Problem
    settings: Settings
    draws: Mapping[str, Draws]
    joint: JointDistribution
    account: "RunSummary | None" = None  # of the runs behind its stand-ins, if it has any

    @classmethod
    def of(
        cls, problem: Problem, settings: Settings, kept: Mapping[str, Draws] | None = None
    ) -> "AnalysisContext":
        """`kept` holds the draws of some variables, made with the same settings."""
        draws = draw_all(problem.variables, settings.draws, settings.seed, kept)
        joint = JointDistribution.of(draws, problem._correlations, problem.constants)
        return cls(problem, settings, draws, joint)

    def at(self, constants: Mapping[str, float]) -> "AnalysisContext":
        """With other values of some constants, and the same random numbers."""
        moved = self.problem._at(constants)
        return AnalysisContext.of(moved, self.settings, self.kept_by(moved))

    def kept_by(self, changed: Problem) -> dict[str, Draws]:
        """The draws of the variables that a changed problem leaves as they were."""
        old = self.problem.variables
        return {name: self.draws[name] for name, v in changed.variables.items() if v is old[name]}

    @property
    def diagnostics(self) -> list[Diagnostic]:
        own = [
            diagnostic.about(name) for name, d in self.draws.items() for diagnostic in d.diagnostics
        ]
        return [
            *self.joint.copula.diagnostics,
            *own,
            *(self.account.diagnostics if self.account else ()),
        ]
