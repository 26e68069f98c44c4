import numpy as np
import pytest
from cases import draws, normals, solve
from scipy import stats
from scipy.special import ndtr

import bayes_rel as br
from bayes_rel.propagation import by_auto

UNIT = br.Uniform(lower=0, upper=1)

# The first five are from the TNO reliability benchmark; the others have closed forms.
PROBLEMS = {
    "four branches": (
        normals(2),
        "min(3 + 0.1*(x1 - x2)^2 - abs(x1 + x2)/sqrt(2), 7/sqrt(2) - abs(x1 - x2))",
        2.223e-3,
    ),
    "RP110, gradients that mislead": (
        normals(2),
        "min(where(x1 <= 3.5, 0.85 - 0.1*x1, 4 - x1), where(x2 <= 2, 2.3 - x2, 0.5 - 0.1*x2))",
        3.196e-5,
    ),
    "RP22, curved": (normals(2), "2.5 - (x1 + x2)/sqrt(2) + 0.1*(x1 - x2)^2", 4.207e-3),
    "RP31, thin": (normals(2), "2 - x2 + 256*x1^4", 3.227e-3),
    "RP53, wavy": (
        {"x1": br.Normal(mean=1.5, std=1), "x2": br.Normal(mean=2.5, std=1)},
        "sin(2.5*x1) + 2 - (x1^2 + 4)*(x2 - 1)/20",
        0.03132,
    ),
    "a jump": (normals(1), "where(x1 > 4.5, -1, 1)", ndtr(-4.5)),
    "a plateau at zero": (normals(1), "max(3 - x1, 0)", ndtr(-3)),
    "beta of 12": (normals(1), "12 - x1", ndtr(-12)),
    "a mean that fails": (normals(1), "-1 - x1", ndtr(1)),
    "only the middle fails": (normals(2), "x1^2 + x2^2 - 0.05", -np.expm1(-0.025)),
    "an island": (
        normals(2),
        "min(5 - x1, (x1 + 2.5)^2 + (x2 - 2)^2 - 0.09)",
        ndtr(-5) + stats.ncx2.cdf(0.09, 2, 10.25),
    ),
    "a corner": ({"a": UNIT, "b": UNIT}, "1.999 - a - b", 5e-7),
    "tiny units": (normals(2), "1e-150*(4 - x1 - x2)", ndtr(-(8**0.5))),
    "thirty variables": (normals(30), "5*sqrt(30) - " + " - ".join(normals(30)), ndtr(-5)),
}


@pytest.mark.parametrize(("variables", "g", "pf"), PROBLEMS.values(), ids=PROBLEMS)
def test_auto_is_right_and_confirmed(variables, g, pf):
    outcome = solve(variables, g)
    assert outcome["trusted"]
    assert outcome["pf"]["nominal"] == pytest.approx(pf, rel=0.04, abs=0)


def test_beta_stays_accurate_far_below_zero():
    assert solve(normals(1), "-5 - x1")["beta"]["nominal"] == pytest.approx(-5, abs=0.02)


@pytest.mark.slow
def test_the_error_matches_the_scatter_between_seeds():
    variables, g, pf = PROBLEMS["RP22, curved"]
    outcomes = [solve(variables, g, seed=seed) for seed in range(25)]
    scatter = np.sqrt(np.mean([(o["pf"]["upper"] / pf - 1) ** 2 for o in outcomes]))
    assert 0.6 < scatter / np.mean([o["error"] for o in outcomes]) < 1.5


def test_a_region_that_matters_only_in_some_draws_is_counted():
    variables = {
        "x": br.Normal(mean=0, std=1),
        "y": br.Normal(mean=br.Normal(mean=0, std=3), std=1),
    }
    result = br.analyze(br.Problem(variables, {"g": "min(3.5 - x, 8 - y)"}), draws=400)
    exact = 1 - ndtr(3.5) * ndtr(8 - draws(result, "y_mean"))
    assert result.trusted
    assert draws(result, "pf_g") == pytest.approx(exact, rel=0.25)


@pytest.mark.parametrize("g", ["1 + x1^2", "exp(x1)"])
def test_a_g_that_never_fails_gets_a_ceiling_and_no_trust(g):
    outcome = solve(normals(1), g)
    assert (outcome["trusted"], outcome["codes"]) == (False, ["no_failures"])
    assert 0 < outcome["pf"]["upper"] < 1e-6


def test_a_wrong_estimate_is_caught_by_the_independent_check(monkeypatch):
    honest = by_auto.refined_estimates

    def biased(*arguments):
        found, spent = honest(*arguments)
        return found._replace(beta=found.beta + 0.04), spent  # 19% off

    monkeypatch.setattr(by_auto, "refined_estimates", biased)
    outcome = solve(normals(1), "5 - x1")
    assert (outcome["trusted"], outcome["codes"]) == (False, ["not_confirmed"])


@pytest.mark.slow
@pytest.mark.parametrize(("variables", "g", "pf"), PROBLEMS.values(), ids=PROBLEMS)
def test_auto_is_right_for_twenty_seeds(variables, g, pf):
    for seed in range(1, 21):
        outcome = solve(variables, g, seed=seed)
        assert outcome["trusted"]
        assert outcome["pf"]["nominal"] == pytest.approx(pf, rel=0.05, abs=0)
