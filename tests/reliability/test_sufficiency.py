import numpy as np
import pytest
from scipy import special
from support.cases import beam, draws, normals, run, solve

import bayes_rel as br

each_method = pytest.mark.parametrize("method", ["form", "monte_carlo", "auto"])
MARGIN = {"capacity": "R", "demand": "S"}


@each_method
def test_the_beam_at_one_in_a_thousand(method):
    stress, tip = run(beam(), method=method, target_pf=1e-3)["limit_states"].values()
    assert stress["psf"]["nominal"] == pytest.approx(0.9967, abs=0.002)
    assert tip["psf"]["nominal"] == pytest.approx(1.0474, abs=0.004)


@pytest.mark.parametrize("method", ["form", "auto"])
@pytest.mark.parametrize(("beta", "psf"), [(2, 1.1090), (3, 1.0024), (3.6, 0.9447), (4.2, 0.8939)])
def test_the_stress_values_of_ramu_kim_and_haftka(method, beta, psf):
    problem = beam(["stress"], w=2.4526, t=3.8884)
    outcome = run(problem, method=method, target_pf=special.ndtr(-beta))["limit_states"]["stress"]
    assert outcome["psf"]["nominal"] == pytest.approx(psf, abs=0.003)  # theirs are sampled too


@each_method
@pytest.mark.parametrize(
    ("beta", "psf"), [(2, 1.0921), (3, 0.9881), pytest.param(3.6, 0.9311, marks=pytest.mark.slow)]
)
def test_the_system_of_both_modes(method, beta, psf):
    document = run(beam(D0=2.145), method=method, target_pf=special.ndtr(-beta))
    assert document["trusted"]
    assert document["system"]["psf"]["nominal"] == pytest.approx(psf, abs=0.003)


@pytest.mark.parametrize("target", [1e-2, 1e-7])
def test_the_circle_whose_every_point_is_a_design_point(target):
    outcome = solve(normals(2), {"capacity": 13.5, "demand": "x1^2 + x2^2"}, target_pf=target)
    assert outcome["trusted"]
    assert outcome["psf"]["nominal"] == pytest.approx(13.5 / (-2 * np.log(target)), rel=0.005)


@pytest.mark.parametrize(
    "method", ["form", "auto", pytest.param("monte_carlo", marks=pytest.mark.slow)]
)
def test_every_draw_matches_the_closed_form(method):
    variables = {
        "R": br.from_summary(log_mean=15, log_std=0.1, n=10),
        "S": br.Lognormal(log_mean=0, log_std=0.2),
    }
    result = br.analyze(
        br.Problem(variables, {"g": MARGIN}), method=method, draws=400, target_pf=0.01
    )
    spread = np.hypot(draws(result, "R_log_std"), 0.2)
    exact = np.exp(draws(result, "R_log_mean") + special.ndtri(0.01) * spread)
    assert draws(result, "psf_g") == pytest.approx(exact, rel=0.01)


@each_method
@pytest.mark.parametrize("demand", ["S", "max(S, 0)"])
def test_a_demand_that_is_often_not_positive_leaves_the_psf_in_step_with_pf(method, demand):
    variables = {"R": br.Normal(mean=4, std=0.3), "S": br.Normal(mean=0.5, std=1.5)}
    pf = special.ndtr(-3.5 / np.hypot(0.3, 1.5))
    for target, low, high in ((pf / 2, 0.8, 0.95), (pf, 0.99, 1.01), (2 * pf, 1.05, 1.2)):
        outcome = solve(variables, MARGIN | {"demand": demand}, method=method, target_pf=target)
        assert outcome["pf"]["nominal"] == pytest.approx(pf, rel=0.1)
        assert low < outcome["psf"]["nominal"] < high


def test_monte_carlo_agrees_with_itself_in_every_draw_whatever_the_signs():
    variables = {"R": br.from_summary(mean=4, std=1.5, n=20), "S": br.Normal(mean=-1, std=1.5)}
    settings = {"method": "monte_carlo", "draws": 400, "samples": 20_000, "target_pf": 0.01}
    result = br.analyze(br.Problem(variables, {"g": MARGIN}), **settings)
    meets = draws(result, "pf_g") <= 0.01 + 1e-12
    assert 0.2 < meets.mean() < 0.8
    assert ((draws(result, "psf_g") > 1) == meets).all()


def test_a_demand_that_is_hardly_ever_positive_has_no_finite_psf():
    variables = {"R": br.Normal(mean=1, std=0.1), "S": br.Normal(mean=-3, std=1)}
    outcome = solve(variables, MARGIN, target_pf=0.05)
    assert outcome["psf"]["nominal"] is None
    assert outcome["codes"] == ["psf_unbounded"]


def test_too_few_samples_for_the_target_are_not_trusted():
    document = run(beam(["stress"]), method="monte_carlo", samples=100_000, target_pf=1e-6)
    assert not document["trusted"]
    assert "PSF" in document["warnings"][0]["message"]


def test_a_plain_g_has_no_psf_and_says_so():
    outcome = solve(normals(1), "3 - x1", method="form", target_pf=1e-3)
    assert "psf" not in outcome
    assert outcome["codes"] == ["no_psf"]


CIRCLE = {"capacity": 13.5, "demand": "x1^2 + x2^2"}


def test_the_circle_by_monte_carlo():
    outcome = solve(normals(2), CIRCLE, method="monte_carlo", target_pf=1e-2)
    assert outcome["psf"]["nominal"] == pytest.approx(13.5 / (-2 * np.log(1e-2)), rel=0.01)


@pytest.mark.slow
def test_sorm_cannot_serve_the_circle():
    outcome = solve(normals(2), CIRCLE, method="sorm", target_pf=1e-2)
    assert not outcome["trusted"]
    assert set(outcome["codes"]) == {"curvature_limit"}
    assert outcome["psf"]["nominal"] is None


@pytest.mark.parametrize("target", [1e-4, 0.5, 0.8])
def test_inverse_form_finds_the_extreme_of_the_whole_sphere(target):
    # The gradient at the origin leads along x1, to a point that is stationary but not the worst.
    demand = "20 + x1 + x2^2 - x1^3/4"
    outcome = solve(normals(2), {"capacity": 30, "demand": demand}, method="form", target_pf=target)
    beta, angle = -special.ndtri(target), np.linspace(0, 2 * np.pi, 100_000)
    x1, x2 = beta * np.cos(angle), beta * np.sin(angle)
    factors = 30 / (20 + x1 + x2**2 - x1**3 / 4)
    assert outcome["psf"]["nominal"] == pytest.approx(factors.min() if beta > 0 else factors.max())


@pytest.mark.parametrize("method", ["amv", "amv_plus", "form"])
def test_a_demand_whose_mean_is_negative(method):
    variables = {"R": br.Normal(mean=4, std=0.3), "S": br.Normal(mean=-0.5, std=1.5)}
    psf = solve(variables, MARGIN, method=method, target_pf=1e-3)["psf"]["nominal"]
    assert special.ndtr(-(4 + 0.5 * psf) / np.hypot(0.3, 1.5 * psf)) == pytest.approx(
        1e-3, rel=5e-3
    )
