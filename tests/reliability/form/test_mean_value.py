"""The mean value method, AMV and AMV+. Reference values: closed forms, SciPy and OpenTURNS."""

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import ndtr, ndtri
from support.cases import beam, codes, draws, normals, run, solve

import bayes_rel as br
from bayes_rel.problem.problem import compile_problem

FROM_MEANS = ["mean_value", "amv", "amv_plus"]
each_method = pytest.mark.parametrize("method", FROM_MEANS)
each_space = pytest.mark.parametrize("linearization", ["x", "u"])
RATIO = {"capacity": "R", "demand": "S"}


def shipped(name, method, overrides=None):
    document = br.load_study(name, overrides).run(method=method).to_dict()
    assert document["trusted"]
    return next(iter(document["limit_states"].values()))


def test_the_solder_joint_in_one_evaluation():
    outcome = shipped("solder_joint", "mean_value")
    assert outcome["beta"]["nominal"] == pytest.approx(1.18752, abs=1e-5)
    assert outcome["evaluations"] == 1


def test_it_uses_the_correlation_of_the_variables_and_not_the_copulas():
    # x1/x2 - 0.4 at the means (1, 1) has the gradient (1, -1).
    outcome = shipped("lognormal_ratio", "mean_value")
    assert outcome["beta"]["nominal"] == pytest.approx(0.6 / np.sqrt(0.5 - 2 * 0.3 * 0.25))


def test_the_moments_of_a_conditional_variable():
    # E[b] = 2·E[a], Var[b] = 4·Var[a] + 0.04·E[a²], and Cov[a, b] = 2·Var[a].
    variables = {"a": br.Lognormal(mean=2, std=0.5), "b": br.Normal(mean="2*a", std="0.2*a")}
    variance = (4 * 0.25 + 0.04 * 4.25) + 0.25 - 2 * 0.5
    outcome = solve(variables, "5 + a - b", method="mean_value")
    assert outcome["beta"]["nominal"] == pytest.approx(3 / np.sqrt(variance))

    def distance(u):
        a = stats.lognorm(np.sqrt(np.log(17 / 16)), scale=8 / np.sqrt(17)).ppf(ndtr(u))
        return np.hypot(u, (5 - a) / (0.2 * a))

    nearest = optimize.minimize_scalar(distance, bounds=(0, 5)).fun
    outcome = solve(variables, "5 + a - b", method="amv_plus")
    assert outcome["beta"]["nominal"] == pytest.approx(nearest)


@each_method
@pytest.mark.parametrize("mean", [5.0, 13.0])
def test_every_draw_of_a_linear_margin_whichever_side_the_means_are_on(method, mean):
    variables = {"R": br.from_summary(mean=9, std=0.6, n=30), "S": br.Normal(mean=mean, std=0.8)}
    for target in (1e-3, 0.9):
        problem = br.Problem(variables, {"g": RATIO})
        result = br.analyze(problem, method=method, draws=400, target_pf=target)
        r, s, psf = (draws(result, name) for name in ("R_mean", "R_std", "psf_g"))
        assert result.trusted
        assert draws(result, "beta_g") == pytest.approx((r - mean) / np.hypot(s, 0.8), abs=2e-5)
        assert (r - psf * mean) / np.hypot(s, psf * 0.8) == pytest.approx(-ndtri(target), abs=2e-5)


@each_method
def test_a_system_of_correlated_planes(method):
    pairs = [{"between": ["x1", "x2"], "value": 0.6}]
    modes = {"a": "2 - x1", "b": "1.5 - x2"}
    system = run(br.Problem(normals(2), modes, correlations=pairs), method=method)["system"]
    neither = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]]).cdf([2, 1.5])
    assert system["pf"]["nominal"] == pytest.approx(1 - neither, rel=2e-3)
    assert system["mode_correlation"]["a"]["b"]["nominal"] == pytest.approx(0.6)


@each_method
def test_the_psf_of_a_system_gives_the_target_when_applied(method):
    psf = run(beam(), method=method, target_pf=1e-4)["system"]["psf"]["nominal"]
    # Both demands are proportional to the loads.
    loads = {
        "X": br.Normal(mean=500 * psf, std=100 * psf),
        "Y": br.Normal(mean=1e3 * psf, std=100 * psf),
    }
    described = compile_problem(beam()).describe()
    scaled = br.Problem(
        beam().variables | loads, described["limit_states"], constants=described["constants"]
    )
    assert run(scaled, method=method)["system"]["pf"]["nominal"] == pytest.approx(1e-4, rel=1e-3)


def test_amv_finds_the_root_along_the_gradient_at_the_means():
    mean, std = np.array([10, 9.9]), 5
    towards = -(mean**2) / np.linalg.norm(mean**2)
    root = optimize.brentq(lambda b: ((mean + std * b * towards) ** 3).sum() - 18, 0, 4)
    assert shipped("cubic", "amv")["beta"]["nominal"] == pytest.approx(root, abs=2e-5)


def test_amv_is_exact_in_the_space_in_which_g_is_monotone_in_a_linear_function():
    in_u = shipped("lognormal_ratio", "amv", {"analysis.linearization": "u"})
    assert in_u["pf"]["nominal"] == pytest.approx(0.047624, abs=2e-6)
    difference = {"limit_states.ratio.g": "(x1 - x2 + 1)^3 + x1 - x2 + 1"}
    in_x = shipped("lognormal_ratio", "amv", difference)["beta"]["nominal"]
    assert in_x == pytest.approx(
        shipped("lognormal_ratio", "amv_plus", difference)["beta"]["nominal"], abs=2e-5
    )


@each_space
@pytest.mark.parametrize(
    ("name", "changes", "beta"),
    [
        ("cubic", {}, 2.225988),
        ("solder_joint", {}, 1.179418),
        ("short_column", {}, 2.50804),
        ("short_column", {"constants.b": 5, "constants.h": 15}, -3.07774),
    ],
)
def test_amv_plus_reaches_the_design_point(linearization, name, changes, beta):
    outcome = shipped(name, "amv_plus", changes | {"analysis.linearization": linearization})
    assert outcome["beta"]["nominal"] == pytest.approx(beta, abs=1e-5)
    assert outcome["evaluations"] < 20


@each_method
def test_no_gradient_at_the_means_gives_no_number(method):
    document = run(br.Problem(normals(1), {"g": "1 + x1^2"}), method=method)
    assert codes(document) == ["no_gradient"]
    assert 'method = "form"' in document["warnings"][0]["message"]
    assert document["limit_states"]["g"]["pf"]["nominal"] is None


@pytest.mark.parametrize("method", ["amv", "amv_plus"])
def test_a_g_that_only_touches_zero_gives_no_number(method):
    outcome = solve(normals(1), "(x1 - 2)^2", method=method)
    assert outcome["codes"] == ["not_converged"]
    assert outcome["pf"]["nominal"] is None


def test_an_infinite_variance_is_refused():
    # Given y, x is normal with the standard deviation exp(y²/3), whose square has no mean.
    variables = {"y": br.Normal(mean=0, std=1), "x": br.Normal(mean=0, std="exp(y^2/3)")}
    document = run(br.Problem(variables, {"g": "9 - x"}), method="mean_value")
    assert codes(document) == ["infinite_moments"]
    assert "variance of x" in document["warnings"][0]["message"]


def test_amv_is_not_lost_beyond_a_pole():
    # The tangent at the mean reaches 0 at x1 = -12, and g is positive again from -3 on.
    outcome = solve(normals(1), "5 - 3/(3 + x1)", method="amv")
    assert outcome["beta"]["nominal"] == pytest.approx(2.4, abs=2e-5)


@each_space
def test_amv_plus_does_not_stop_on_a_saddle(tmp_path, linearization):
    (tmp_path / "saddle.toml").write_text(
        "[variables]\n"
        'x1 = { family = "normal", mean = 0, std = 1 }\n'
        'x2 = { family = "normal", mean = 0, std = 1 }\n'
        '[limit_states.g]\ng = "5 - x1 - x2^2/2"\n'
        f'[analysis]\nmethod = "amv_plus"\nlinearization = "{linearization}"\n'
    )
    outcome = br.load_study(tmp_path / "saddle.toml").run().to_dict()["limit_states"]["g"]
    assert outcome["beta"]["nominal"] == pytest.approx(3, abs=1e-5)
