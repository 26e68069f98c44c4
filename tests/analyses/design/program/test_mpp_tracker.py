"""The tracked MPP of a linear limit state, against its closed form."""

import numpy as np
import pytest

import bayes_rel as br
from bayes_rel.analyses.design.program.mpp import MppTracker, MppUpdate
from bayes_rel.analyses.design.program.space import DesignSpace, DesignState
from bayes_rel.analyses.design.reading import read_design
from bayes_rel.problem.problem import compile_problem
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.settings import Settings


def test_the_mpp_follows_a_constant_and_a_mean():
    variables = {"R": br.Normal(mean="m", std=0.6), "S": br.Normal(mean=5, std=0.8)}
    problem = compile_problem(br.Problem(variables, {"g": "R - S - c"}, constants={"m": 9, "c": 0}))
    table = {
        "minimize": "m - c",
        "variables": {"m": (-10, 10), "c": (-1, 1)},
        "constraints": [{"limit_state": "g", "beta": 3}],
    }
    space = DesignSpace(AnalysisContext.of(problem, Settings()), read_design(table, problem), {})
    tracker = MppTracker(problem.events()["g"], np.full(2, 0.05), radius=3.0, levels=np.ones(1))

    for m, c in [(9, 0), (7, 0.5)]:
        state = DesignState(space, space.coordinates.to_z({"m": m, "c": c}))
        beta, gradient = tracker.follow(state, np.arange(1), MppUpdate.PMA, rescale=True)
        assert beta == pytest.approx([m - 5 - c])  # since the standard deviation of g is 1
        assert tracker.u[0] == pytest.approx([-0.6 * 3, 0.8 * 3], abs=1e-3)
        assert gradient[0, :2] == pytest.approx([20, -2], rel=1e-5)  # times each range's width
