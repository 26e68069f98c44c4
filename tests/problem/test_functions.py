import math

import jax.numpy as jnp
import pytest
from support.cases import STANDARD, normals, solve

import bayes_rel as br

MARGIN = {"R": br.Normal(mean=9, std=0.6), "S": br.Normal(mean=5, std=0.8)}


def test_arguments_are_matched_by_name_in_any_order():
    def g(S, factor, R, offset=0.0):
        return R - factor * S - offset

    outcome = solve(MARGIN, g, constants={"factor": 1}, method="form")
    assert outcome["beta"]["nominal"] == pytest.approx(4)


def test_a_changed_closure_is_not_answered_from_old_compiled_code():
    limit = [3.0]

    def g(x1):
        return limit[0] - x1

    for limit[0] in (3.0, 3.0000001):
        beta = solve(normals(1), g, method="form")["beta"]["nominal"]
        assert beta == pytest.approx(limit[0], abs=1e-10)


def test_a_function_may_use_linear_algebra_on_one_point():
    def g(x1, x2):
        return 1.5 - jnp.linalg.solve(jnp.diag(jnp.array([2.0, 4.0])), jnp.array([x1, x2])).sum()

    outcome = solve(normals(2), g, method="form")
    assert outcome["beta"]["nominal"] == pytest.approx(1.5 / math.hypot(0.5, 0.25))


@pytest.mark.parametrize(
    ("g", "message"),
    [
        (lambda x: math.sqrt(x), "jax.numpy"),
        (lambda x: 1 if x > 0 else -1, "jax.numpy.where"),
        (lambda x: x > 0, "one real number"),
        (lambda x: (x, x), "one real number"),
        (lambda xx: xx, 'Did you mean "x"'),
    ],
)
def test_an_unusable_function_says_why(g, message):
    with pytest.raises(br.InputError, match=message):
        solve({"x": STANDARD}, g)
