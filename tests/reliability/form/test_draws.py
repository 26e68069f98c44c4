"""Constants that differ by draw, and draws that count unequally. Reference values: closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.special import ndtr
from support.cases import normals

import bayes_rel as br
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.joint import JointDistribution
from bayes_rel.problem.problem import compile_problem
from bayes_rel.propagation.drawing import draw_all
from bayes_rel.reliability.form.methods import Amv, AmvPlus, Form, MeanValue, Sorm
from bayes_rel.reliability.method import SolveSettings

NOMINAL_C, DRAWS_OF_C = 3.0, np.array([2.0, 2.5, 4.0])
WEIGHTS = np.array([0.7, 0.2, 0.1])


def solve(method, limit_states, event):
    problem = compile_problem(br.Problem(normals(2), limit_states, constants={"c": NOMINAL_C}))
    joint = JointDistribution.of(draw_all(problem.variables, 3, 0), (), problem.constants)
    joint = replace(
        joint.take(np.zeros(4, int)),
        unknowns={"c": np.array([NOMINAL_C, *DRAWS_OF_C])},
        log_weights=np.log([1, *WEIGHTS]),
    )
    return method.solve(LimitStateBatch.of(problem.events()[event], joint), SolveSettings(method))


@pytest.mark.parametrize("method", [MeanValue(), Amv(), AmvPlus(), Form(), Sorm()])
def test_each_draw_has_its_own_constant(method):
    beta = solve(method, {"g": "c - 0.6*x1 - 0.8*x2"}, "g").values
    assert beta.nominal == pytest.approx(NOMINAL_C, abs=2e-5)
    assert beta.draws == pytest.approx(DRAWS_OF_C, abs=2e-5)


def test_sorms_formulas_respect_the_weights():
    by_formula = solve(Sorm(), {"g": "c - 0.6*x1 - 0.8*x2"}, "g").details["pf_by_formula"]
    assert by_formula["tvedt"].mean == pytest.approx(WEIGHTS @ ndtr(-DRAWS_OF_C))


def test_ditlevsens_bounds_respect_the_weights():
    details = solve(MeanValue(), {"a": "c - x1", "b": "c - x2"}, "system").details
    either = 1 - ndtr(DRAWS_OF_C) ** 2
    assert details["ditlevsen_bounds"].at_most.mean == pytest.approx(WEIGHTS @ either)
