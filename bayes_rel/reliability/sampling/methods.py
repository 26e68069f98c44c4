"""The methods that sample, and what each can do. Their numerics are imported when they are run."""

from typing import TYPE_CHECKING

from bayes_rel.reliability.method import Method, SolveSettings

if TYPE_CHECKING:
    from bayes_rel.problem.batch import LimitStateBatch
    from bayes_rel.reliability.solution import Solution


class MonteCarlo(Method):
    name = "monte_carlo"
    is_sampling = True
    needs_design_point = False
    can_reweight = True
    is_crude = True

    def solve(
        self, batch: "LimitStateBatch", settings: SolveSettings, target: float | None = None
    ) -> "Solution":
        from bayes_rel.reliability.sampling.monte_carlo import solve

        return solve(batch, settings, target)


class ImportanceSampling(Method):
    name = "importance"
    is_sampling = True
    can_reweight = True

    def solve(
        self, batch: "LimitStateBatch", settings: SolveSettings, target: float | None = None
    ) -> "Solution":
        from bayes_rel.reliability.sampling.importance import solve

        return solve(batch, settings, target)


class SubsetSimulation(Method):
    name = "subset"
    is_sampling = True
    needs_design_point = False

    def solve(
        self, batch: "LimitStateBatch", settings: SolveSettings, target: float | None = None
    ) -> "Solution":
        from bayes_rel.reliability.sampling.subset import solve

        return solve(batch, settings, target)
