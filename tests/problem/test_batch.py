"""Constants that differ by draw, and weights, as they reach a method."""

from dataclasses import replace

import numpy as np
import pytest

import bayes_rel as br
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.problem import compile_problem
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.form.methods import Form

LOADS = np.array([5.0, 4.0, 6.0, 7.0])
PROBLEM = br.Problem({"R": br.Normal(mean=9, std=2)}, {"g": "k*R - S"}, constants={"k": 1, "S": 5})


@pytest.fixture(scope="module")
def joint():
    exact = AnalysisContext.of(compile_problem(PROBLEM), Settings()).joint
    return replace(exact, n_sets=4, unknowns={"S": LOADS}, log_weights=np.log([1, 1, 1, 2]))


def beta_of(joint):
    batch = LimitStateBatch.of(compile_problem(PROBLEM).events()["g"], joint)
    return Form().solve(batch, Settings()).values


def test_each_draw_has_its_own_constant_and_its_own_weight(joint):
    beta = beta_of(joint)
    assert (beta.nominal, *beta.draws) == pytest.approx((9 - LOADS) / 2)
    assert beta.mean() == pytest.approx((2.5 + 1.5 + 2 * 1.0) / 4)


def test_they_stay_together_when_the_draws_are_rearranged(joint):
    beta = beta_of(joint.take(np.array([0, 3, 1])))
    assert (*beta.draws, *beta.weights) == pytest.approx((1.0, 2.5, 2 / 3, 1 / 3))


def test_a_constant_that_is_set_no_longer_differs(joint):
    beta = beta_of(joint.with_constants({"S": 3.0}))
    assert (beta.nominal, beta.is_uncertain) == (pytest.approx(3), False)
