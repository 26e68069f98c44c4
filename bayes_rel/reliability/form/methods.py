"""The methods that approximate each limit state by a plane or a paraboloid, with their options."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar

from bayes_rel.options import choice, option
from bayes_rel.reliability.method import Method, SolveSettings, Surrogate

if TYPE_CHECKING:
    from bayes_rel.problem.batch import LimitStateBatch
    from bayes_rel.reliability.form.event_approximation import EventApproximation
    from bayes_rel.reliability.form.mode import Mode
    from bayes_rel.reliability.solution import Solution


class ApproximationMethod(Method):
    """The class attributes say where it evaluates g, and so where a costly model must be run."""

    surrogate = Surrogate.FINITE_DIFFERENCES
    linearizes_at_means: ClassVar[bool] = False
    evaluates_design_point: ClassVar[bool] = True
    needs_curvatures: ClassVar[bool] = False

    @abstractmethod
    def make_mode(self, batch: "LimitStateBatch") -> "Mode":
        """This method's approximation of a single limit state."""

    def start(self, batch: "LimitStateBatch", settings: SolveSettings) -> "EventApproximation":
        """For several questions about one event, each of which starts from the last answer."""
        from bayes_rel.reliability.form.event_approximation import EventApproximation

        return EventApproximation(self.make_mode, batch, settings.confidence)

    def solve(
        self, batch: "LimitStateBatch", settings: SolveSettings, target: float | None = None
    ) -> "Solution":
        return self.start(batch, settings).solve(target)


class MeanValue(ApproximationMethod):
    name = "mean_value"
    linearizes_at_means = True
    evaluates_design_point = False

    def make_mode(self, batch: "LimitStateBatch") -> "Mode":
        from bayes_rel.reliability.form.mean_value import MeanValueMode

        return MeanValueMode(batch)


@dataclass(frozen=True)
class _AdvancedMeanValue(ApproximationMethod):
    linearization: str = option(
        "x", choice(["x", "u"]), "The space in which AMV and AMV+ take g to be linear."
    )


class Amv(_AdvancedMeanValue):
    name = "amv"
    linearizes_at_means = True

    def make_mode(self, batch: "LimitStateBatch") -> "Mode":
        from bayes_rel.reliability.form.amv import AmvMode

        return AmvMode(batch, self.linearization)


class AmvPlus(_AdvancedMeanValue):
    name = "amv_plus"

    def make_mode(self, batch: "LimitStateBatch") -> "Mode":
        from bayes_rel.reliability.form.amv_plus import AmvPlusMode

        return AmvPlusMode(batch, self.linearization)


class Form(ApproximationMethod):
    name = "form"
    allows_nested_form = True

    def make_mode(self, batch: "LimitStateBatch") -> "Mode":
        from bayes_rel.reliability.form.form import FormMode

        return FormMode(batch)


@dataclass(frozen=True)
class Sorm(ApproximationMethod):
    name = "sorm"
    needs_curvatures = True
    formulas: ClassVar[tuple[str, ...]] = ("breitung", "hohenbichler", "tvedt")

    sorm_formula: str = option(
        "hohenbichler", choice(formulas), "The formula that gives Pf from SORM's curvatures."
    )

    def make_mode(self, batch: "LimitStateBatch") -> "Mode":
        from bayes_rel.reliability.form.sorm import SormMode

        return SormMode(batch, self.sorm_formula, self.formulas)
