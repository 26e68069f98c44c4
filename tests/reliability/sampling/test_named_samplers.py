import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri
from support.cases import beam, draws, normals, run, solve
from support.generated import generate

import bayes_rel as br

METHODS = ["importance", "subset"]


@pytest.mark.parametrize("method", METHODS)
def test_a_rare_failure(method):
    outcome = solve(normals(1), "b - x1", constants={"b": 5.5}, method=method)
    assert outcome["trusted"]
    assert outcome["pf"]["nominal"] == pytest.approx(ndtr(-5.5), rel=0.05, abs=0)
    assert outcome["error"] < 0.02
    assert outcome["evaluations"] > 1000


@pytest.mark.parametrize("method", METHODS)
def test_the_bound_with_two_regions(method):
    case = generate("hidden plane" if method == "importance" else "saddle", 0, 2, 25, 1e-4)
    result = br.analyze(case.problem, method=method, draws=400)
    exact = np.quantile(case.pf_of_draws(result), 0.95, method="hazen")
    assert result.trusted
    assert result.to_dict()["limit_states"]["g"]["pf"]["upper"] == pytest.approx(exact, rel=0.12)


@pytest.mark.parametrize("method", METHODS)
def test_the_psf_of_a_circle(method):
    circle = br.Problem(normals(2), {"g": {"capacity": 13.5, "demand": "x1^2 + x2^2"}})
    psf = run(circle, method=method, target_pf=1e-6)["limit_states"]["g"]["psf"]["nominal"]
    assert psf == pytest.approx(13.5 / (-2 * np.log(1e-6)), rel=0.005)


@pytest.mark.parametrize("method", METHODS)
def test_no_failure_is_not_a_probability_of_zero(method):
    outcome = solve(normals(1), "1 + x1^2", method=method)
    assert (outcome["trusted"], outcome["codes"]) == (False, ["no_failures"])
    assert outcome["pf"]["upper"] is None


def test_subset_simulation_keeps_moving_in_a_thin_strip():
    outcome = solve(normals(1), "abs(x1 - 3) - 1e-7", method="subset")
    assert outcome["pf"]["nominal"] == pytest.approx(2e-7 * stats.norm.pdf(3), rel=0.05, abs=0)
    assert outcome["error"] < 0.02


def test_one_run_of_subset_simulation_is_too_thin():
    outcome = solve(normals(1), "b - x1", constants={"b": 6}, method="subset", samples=1000)
    assert (outcome["trusted"], outcome["codes"]) == (False, ["too_few_samples"])


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_the_psf_bound_on_the_beam(method):
    """With normal variables, R - psf·stress is normal, so each draw's PSF solves a quadratic."""
    result = br.analyze(beam(["stress"], n=10), method=method, target_pf=1e-3, draws=1000)
    mean, std = ({v: draws(result, f"{v}_{key}") for v in "RXY"} for key in ("mean", "std"))
    a, b, beta = 600 / (2.6041**2 * 3.6746), 600 / (2.6041 * 3.6746**2), -ndtri(1e-3)
    load, spread = a * mean["X"] + b * mean["Y"], np.hypot(a * std["X"], b * std["Y"])
    root = beta * np.sqrt(
        (mean["R"] * spread) ** 2 + std["R"] ** 2 * (load**2 - (beta * spread) ** 2)
    )
    exact = (mean["R"] * load - root) / (load**2 - (beta * spread) ** 2)
    found = result.to_dict()["limit_states"]["stress"]["psf"]["lower"]
    assert found == pytest.approx(np.quantile(exact, 0.05, method="hazen"), abs=0.003)


@pytest.mark.statistical
def test_the_error_of_subset_simulation_matches_its_scatter():
    case = generate("saddle", 0, 2, 25, 1e-4)
    misses, errors = [], []
    for seed in range(20):
        result = br.analyze(case.problem, method="subset", draws=400, seed=seed)
        outcome = result.to_dict()["limit_states"]["g"]
        exact = np.quantile(case.pf_of_draws(result), 0.95, method="hazen")
        misses.append(outcome["pf"]["upper"] / exact - 1)
        errors.append(outcome["error"])
    assert 0.5 < np.linalg.norm(misses) / np.linalg.norm(errors) < 1.7
