"""A problem is analysed as it stands, also after its user has changed it."""

import pytest

import bayes_rel as br


@pytest.fixture
def problem():
    variables = {"R": br.Normal(mean="3*w", std=0.6), "S": br.Normal(mean=5, std=0.8)}
    return br.Problem(variables, {"g": "R - S - c"}, constants={"w": 3, "c": 0})


def test_a_changed_constant_reaches_the_parameters_that_use_it(problem):
    problem.constants["w"] = 2.5
    outcome = br.analyze(problem, method="form").to_dict()["limit_states"]["g"]
    assert outcome["beta"]["nominal"] == pytest.approx(2.5)


def test_a_replaced_variable_stays_replaced_in_a_sweep(problem):
    problem.variables["S"] = br.Normal(mean=6, std=0.8)
    points = br.sweep(problem, "c", [0, 1], method="form").to_dict()["sweep"]["points"]
    assert [p["limit_states"]["g"]["beta"]["nominal"] for p in points] == pytest.approx([3, 2])
