"""The default method, and what it can do. Its numerics are imported when it is run."""

from typing import TYPE_CHECKING

from bayes_rel.reliability.method import Method, SolveSettings

if TYPE_CHECKING:
    from bayes_rel.problem.batch import LimitStateBatch
    from bayes_rel.reliability.solution import Solution


class Auto(Method):
    name = "auto"
    is_sampling = True
    needs_design_point = False
    is_verified = True
    can_reweight = True
    allows_nested_form = True

    def solve(
        self, batch: "LimitStateBatch", settings: SolveSettings, target: float | None = None
    ) -> "Solution":
        from bayes_rel.reliability.auto.auto import solve

        return solve(batch, settings, target)
