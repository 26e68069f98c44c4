"""Reference values: OpenTURNS, or the formulas and integrals written out here."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr
from support.cases import beam, codes, draws, normals, run, solve

import bayes_rel as br
from bayes_rel.problem.problem import compile_problem

# One structure serves every shape, and so compiles once.
SHAPED = "b - x1 + k*x2^2/2 + turn*max(x2 - at, 0) + where(x2 > at, jump, 0)"


def shaped(method="sorm", **constants):
    constants = {"b": 3, "k": 0, "turn": 0, "jump": 0, "at": 0.2} | constants
    return solve(normals(2), SHAPED, constants=constants, method=method)


def by_formula(outcome):
    return {name: pf["nominal"] for name, pf in outcome["pf_by_formula"].items()}


def test_the_beam_displacement():
    expected = {"breitung": 2.08362e-4, "hohenbichler": 2.09542e-4, "tvedt": 2.09393e-4}
    outcome = run(beam(["displacement"]), method="sorm")["limit_states"]["displacement"]
    assert by_formula(outcome) == pytest.approx(expected | {"form": ndtr(-3.54888)}, rel=1e-5)
    assert outcome["pf"]["nominal"] == pytest.approx(expected["hohenbichler"], rel=1e-5)


@pytest.mark.parametrize(("formula", "pf"), [("breitung", 2.08362e-4), ("tvedt", 2.09393e-4)])
def test_a_key_picks_the_formula(formula, pf):
    exact = {
        f"variables.{name}": {"family": "normal", "mean": mean, "std": std}
        for name, mean, std in (("X", 500, 100), ("Y", 1000, 100), ("E", 29e6, 1.45e6))
    }
    modes = {"limit_states": compile_problem(beam(["displacement"])).describe()["limit_states"]}
    study = br.load_study(
        "cantilever_summaries", exact | modes | {"analysis.sorm_formula": formula}
    )
    outcome = study.run(method="sorm", draws=400).to_dict()["limit_states"]["displacement"]
    assert outcome["pf"]["nominal"] == pytest.approx(pf, rel=1e-5)


@pytest.mark.parametrize(
    ("b", "k"), [(3, 0.3), (3, -0.1), (-3, -0.3), (-3, 0.1), (9, 0.2), (-9, -0.2)]
)
def test_a_paraboloid_on_either_side_of_the_origin(b, k):
    side = np.sign(b)
    rarer, _ = integrate.quad(
        lambda t: stats.norm.pdf(t) * ndtr(-side * (b + k * t**2 / 2)), -9, 9, epsabs=0
    )
    outcome = shaped(b=b, k=k)
    assert outcome["trusted"]
    assert outcome["curvatures"] == pytest.approx([k])
    assert ndtr(-side * outcome["beta"]["nominal"]) == pytest.approx(rarer, rel=0.02, abs=0)
    breitung = ndtr(-abs(b)) / np.sqrt(1 + b * k)
    assert by_formula(outcome)["breitung"] == pytest.approx(
        breitung if b > 0 else 1 - breitung, rel=1e-6, abs=0
    )


@pytest.mark.parametrize(("k", "has_number"), [(-0.32, False), (-0.29, True)])
def test_at_or_near_the_curvature_limit_it_says_so(k, has_number):
    outcome = shaped(k=k)
    assert not outcome["trusted"]
    assert outcome["codes"] == ["curvature_limit"]
    assert (outcome["pf"]["nominal"] is not None) == has_number


@pytest.mark.parametrize("fault", [{"turn": 2}, {"turn": 0.3, "at": 0.0}, {"jump": 1}])
def test_a_kink_or_a_jump_beside_the_design_point_is_not_trusted(fault):
    outcome = shaped(**fault)
    assert not outcome["trusted"]
    assert "kink" in outcome["codes"]


@pytest.mark.parametrize("harmless", [{"turn": 2, "at": 4}, {"turn": 0.01}, {"k": 2}])
def test_a_far_or_slight_kink_and_a_sharp_bend_are_no_fault(harmless):
    assert shaped(**harmless)["trusted"]


def test_without_a_design_point_it_names_other_methods():
    document = run(br.Problem(normals(1), {"g": "1 + x1^2"}), method="sorm")
    assert codes(document) == ["not_converged"]
    assert "SORM has no point" in document["warnings"][0]["message"]
    assert '"auto"' in document["warnings"][0]["message"]


def test_form_reports_a_second_design_point_beside_its_textbook_answer():
    # 5 - x1 - x2²/2 is nearest the origin at x1 = 1, x2 = ±√8, whose directions have cosine -7/9.
    outcome = shaped("form", b=5, k=-1)
    both = stats.multivariate_normal(cov=[[1, -7 / 9], [-7 / 9, 1]]).cdf([-3, -3])
    assert outcome["trusted"]
    assert outcome["codes"] == ["several_design_points"]
    assert outcome["pf"]["nominal"] == pytest.approx(ndtr(-3))
    assert outcome["multi_point_pf"]["nominal"] == pytest.approx(2 * ndtr(-3) - both, rel=1e-4)
    x2 = sorted(point["design_point"]["x2"] for point in outcome["design_points"])
    assert x2 == pytest.approx([-(8**0.5), 8**0.5], abs=1e-3)


def test_two_design_points_around_an_origin_that_fails():
    outcome = shaped("form", b=-5, k=1)
    assert outcome["beta"]["nominal"] == pytest.approx(-3)
    assert 1 - outcome["multi_point_pf"]["nominal"] == pytest.approx(2 * ndtr(-3), rel=1e-4)


def test_a_lone_design_point_brings_no_note():
    outcome = shaped("form", k=0.3)
    assert outcome["codes"] == []
    assert "design_points" not in outcome


@pytest.mark.slow
def test_the_beam_as_a_system_and_its_psf():
    # By 2e7 samples of Monte Carlo. FORM has 1.261e-3 and 1.0501.
    document = run(beam(), method="sorm", target_pf=1e-3)
    assert document["trusted"]
    assert document["system"]["pf"]["nominal"] == pytest.approx(1.275e-3, rel=0.004)
    assert document["limit_states"]["displacement"]["psf"]["nominal"] == pytest.approx(
        1.0474, abs=5e-4
    )


@pytest.mark.slow
def test_every_draw_of_a_paraboloid():
    variables = normals(2) | {"x1": br.from_summary(mean=0, std=1, n=20)}
    problem = br.Problem(variables, {"g": "3 - x1 + x2^2/10"})
    result = br.analyze(problem, method="sorm", draws=400)
    t, weights = np.polynomial.hermite_e.hermegauss(40)
    beyond = (draws(result, "x1_mean")[:, None] - 3 - t**2 / 10) / draws(result, "x1_std")[:, None]
    assert result.trusted
    assert draws(result, "pf_g") == pytest.approx(ndtr(beyond) @ weights / weights.sum(), rel=0.01)
