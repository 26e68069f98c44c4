import numpy as np
import pytest
from scipy import optimize, special, stats
from support.cases import beam, codes, run, solve

import bayes_rel as br


def stress(method, n, uncertainty, **settings):
    document = run(beam(["stress"], n, uncertainty), method=method, **settings)
    assert document["trusted"]
    return document["limit_states"]["stress"]


@pytest.mark.parametrize(
    ("uncertainty", "n", "bound"),
    [
        ("sampling", 10, 2.325),
        ("sampling", 20, 2.519),
        ("sampling", 1000, 2.973),
        ("posterior", 10, 1.913),
        ("posterior", 20, 2.322),
        ("posterior", 1000, 2.969),
    ],
)
def test_the_exact_bounds_on_the_beams_stress(uncertainty, n, bound):
    outcome = stress("form", n, uncertainty, draws=65536)
    assert outcome["beta"]["lower"] == pytest.approx(bound, abs=0.008)
    assert outcome["beta"]["nominal"] == pytest.approx(3.056686)
    assert outcome["pf"]["upper"] == pytest.approx(special.ndtr(-outcome["beta"]["lower"]))


@pytest.mark.parametrize(("uncertainty", "pf"), [("sampling", 2.49e-3), ("posterior", 6.81e-3)])
def test_the_predictive_failure_probability(uncertainty, pf):
    assert stress("form", 10, uncertainty, draws=65536)["pf"]["mean"] == pytest.approx(pf, rel=0.02)


@pytest.mark.parametrize("method", ["monte_carlo", "auto"])
@pytest.mark.parametrize(("n", "bound"), [(10, 1.913), (1000, 2.969)])
def test_sampling_noise_does_not_move_the_bound(method, n, bound):
    assert stress(method, n, "posterior")["beta"]["lower"] == pytest.approx(bound, abs=0.04)


@pytest.mark.parametrize("confidence", [0.9, 0.99])
def test_one_tested_normal_gives_the_exact_tolerance_limit(confidence):
    n, k = 8, 4.0
    exact = optimize.brentq(
        lambda b: stats.nct.cdf(k * n**0.5, n - 1, b * n**0.5) - confidence, 0, 5
    )
    variables = {"x": br.from_summary(mean=k, std=1, n=n)}
    outcome = solve(variables, "x", method="form", confidence=confidence, draws=16384)
    assert outcome["beta"]["lower"] == pytest.approx(exact, abs=0.01)


def test_the_draws_error_covers_the_scatter_between_seeds():
    outcomes = [stress("form", 10, "posterior", seed=seed) for seed in range(30)]
    scatter = np.std([np.log(o["pf"]["upper"]) for o in outcomes])
    assert 0.4 < scatter / np.mean([o["draws_error"] for o in outcomes]) < 1.3


def test_too_few_draws_for_the_confidence_are_not_trusted():
    document = run(beam(["stress"], 10), method="form", draws=1000, confidence=0.999)
    assert (document["trusted"], codes(document)) == (False, ["few_draws"])


@pytest.mark.parametrize("method", ["form", "monte_carlo", "auto"])
def test_a_seed_repeats_a_run_and_another_changes_it(method):
    first, again, other = (stress(method, 10, "posterior", draws=400, seed=s) for s in (5, 5, 6))
    assert first == again
    assert first["pf"] != other["pf"]


def test_a_new_seed_constant_or_number_of_draws_compiles_nothing(caplog):
    import jax

    run(beam(["stress"], 10), method="form")
    with jax.log_compiles():
        run(beam(["stress"], 12, w=2.7), method="form", seed=3, draws=1234)
        assert "Compiling" not in caplog.text
        solve({"new": br.Normal(mean=0, std=1)}, "2 - new", method="form")
        assert "Compiling" in caplog.text
