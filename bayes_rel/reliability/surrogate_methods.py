"""The methods that are another method, run on a surrogate of g.

`active_learning` trains the surrogate that each one names, and then runs `on_surrogate`.
"""

from typing import TYPE_CHECKING

from bayes_rel.reliability.auto.methods import Auto
from bayes_rel.reliability.form.methods import Form
from bayes_rel.reliability.method import Method, SolveSettings, Surrogate

if TYPE_CHECKING:
    from bayes_rel.problem.batch import LimitStateBatch
    from bayes_rel.reliability.solution import Solution


class SurrogateMethod(Method):
    always_uses_surrogate = True

    @property
    def on_surrogate(self) -> Method:
        return Auto()

    def solve(
        self, batch: "LimitStateBatch", settings: SolveSettings, target: float | None = None
    ) -> "Solution":
        return self.on_surrogate.solve(batch, settings, target)


class Arsm(SurrogateMethod):
    name = "arsm"
    surrogate = Surrogate.ADAPTIVE_QUADRATIC

    @property
    def on_surrogate(self) -> Method:
        return Form()


class ActiveKriging(SurrogateMethod):
    name = "surrogate"


class LinearSurface(SurrogateMethod):
    name = "linear_surface"
    surrogate = Surrogate.LINEAR_SURFACE


class QuadraticSurface(SurrogateMethod):
    name = "quadratic_surface"
    surrogate = Surrogate.QUADRATIC_SURFACE
