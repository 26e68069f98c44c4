import numpy as np
import pytest
from scipy import special, stats
from support.cases import beam, draws, normals, run, solve

import bayes_rel as br


def monte_carlo(variables, g, **options):
    return solve(variables, g, method="monte_carlo", **options)


def test_the_beam_matches_a_run_of_2e7_samples():
    document = run(beam(), method="monte_carlo", samples=10_000_000)
    outcomes = [*document["limit_states"].values(), document["system"]]
    for outcome, pf in zip(outcomes, [1.118e-3, 2.12e-4, 1.275e-3], strict=True):
        assert outcome["error"] == pytest.approx((1e7 * pf) ** -0.5, rel=0.05)
        assert outcome["pf"]["nominal"] == pytest.approx(pf, rel=4 * outcome["error"])
        assert outcome["evaluations"] == 10_000_000
    assert document["trusted"]


@pytest.mark.parametrize("samples", [1000, 16384, 50_001])
def test_samples_are_stratified_whatever_their_number(samples):
    outcome = monte_carlo({"x": br.Uniform(lower=0, upper=1)}, "x - 0.3", samples=samples)
    assert outcome["pf"]["nominal"] == pytest.approx(0.3, abs=4 / samples)


@pytest.mark.parametrize("count", [8, 200, 1100])
def test_draws_share_their_samples(count):
    load = br.Normal(mean=br.Uniform(lower=0, upper=0.01), std=1)
    problem = br.Problem({"x": load, "y": br.Gumbel(loc=0, scale=1)}, {"g": "4 - x - y"})
    result = br.analyze(problem, method="monte_carlo", draws=count, samples=20_000)
    in_order = draws(result, "pf_g")[draws(result, "x_mean").argsort()]
    assert (np.diff(in_order) >= 0).all()
    assert in_order[-1] > in_order[0]


def test_uncertain_gamma_draws_match_scipy():
    load = br.Gamma(mean=10, std=br.Uniform(lower=2, upper=6))
    problem = br.Problem({"x": load}, {"g": "16 - x"})
    result = br.analyze(problem, method="monte_carlo", draws=200, samples=16384)
    exact = stats.gamma.sf(16, draws(result, "x_shape"), scale=draws(result, "x_scale"))
    assert draws(result, "pf_g") == pytest.approx(exact, abs=1 / 16384)


def test_no_failures_is_a_ceiling_and_never_zero():
    outcome = monte_carlo(normals(1), "7 - x1", samples=100_000)
    assert list(outcome["pf"].values()) == pytest.approx([3e-5] * 5)
    assert (outcome["trusted"], outcome["codes"]) == (False, ["no_failures"])


def test_a_handful_of_failures_is_not_trusted():
    outcome = monte_carlo(normals(1), "3 - x1", samples=5000)
    assert (outcome["trusted"], outcome["codes"]) == (False, ["too_few_samples"])


def test_a_g_that_always_fails_is_flagged():
    outcome = monte_carlo(normals(1), "-7 - x1", samples=1000)
    assert (outcome["pf"]["upper"], outcome["beta"]["lower"]) == (1, None)
    assert outcome["codes"] == ["all_failed"]


def test_without_a_number_of_samples_enough_are_taken():
    outcome = monte_carlo(normals(2), "3.5 - (x1 + x2)/sqrt(2)")
    assert outcome["error"] <= 0.025
    assert outcome["pf"]["nominal"] == pytest.approx(special.ndtr(-3.5), rel=0.1)


def test_the_nominal_parameters_get_more_samples_where_they_need_them():
    variable = br.from_summary(mean=0, std=1, n=8)
    outcome = monte_carlo({"x": variable}, "4 - x", draws=2000, samples=10_000)
    assert outcome["trusted"]
    assert outcome["pf"]["nominal"] == pytest.approx(special.ndtr(-4), rel=0.35)
    assert "lower" in outcome["unresolved"]


@pytest.mark.parametrize("method", ["monte_carlo", "auto"])
def test_nan_among_the_samples_is_not_trusted_and_not_counted_safe(method):
    outcome = solve({"R": br.Normal(mean=10, std=3)}, "sqrt(R) - 1", method=method)
    assert (outcome["trusted"], outcome["codes"]) == (False, ["not_a_number"])
    assert outcome["pf"]["nominal"] == pytest.approx(special.ndtr(-3), rel=0.03)


def test_nan_far_beyond_failure_is_only_a_note():
    outcome = solve({"x": br.Normal(mean=10, std=1)}, "log(x - 4)")
    assert (outcome["trusted"], outcome["codes"]) == (True, ["not_a_number"])
