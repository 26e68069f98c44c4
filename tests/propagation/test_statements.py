import pytest
from scipy import optimize, special, stats
from support.cases import beam, codes, run, solve

import bayes_rel as br
from bayes_rel.report.terminal import result_text

N, K = 8, 4.0
TESTED = {"x": br.from_summary(mean=K, std=1, n=N)}


def confidence_in(beta):
    """For one tested normal it is that of the exact tolerance limit."""
    return stats.nct.cdf(K * N**0.5, N - 1, beta * N**0.5)


@pytest.mark.parametrize("method", ["form", pytest.param("auto", marks=pytest.mark.slow)])
def test_one_run_gives_the_tolerance_limit_at_each_confidence_and_the_reverse(method):
    outcome = solve(
        TESTED, "x", method=method, draws=16384, confidences=[0.99, 0.8], required_pf=1e-3
    )
    assert [entry["confidence"] for entry in outcome["confidences"]] == [0.8, 0.99]
    for entry in outcome["confidences"]:
        exact = optimize.brentq(lambda b, c=entry["confidence"]: confidence_in(b) - c, 0, 5)
        assert entry["beta"]["lower"] == pytest.approx(exact, abs=0.015)
        assert entry["pf"]["upper"] == pytest.approx(special.ndtr(-exact), rel=0.04)
    required = outcome["requirement"]
    assert required["confidence"] == pytest.approx(confidence_in(-special.ndtri(1e-3)), abs=0.005)
    assert not required["met"]


def test_the_point_estimates_of_one_tested_normal():
    points = solve(TESTED, "x", method="form", draws=16384)["point_estimates"]
    predictive = stats.t.sf(K / (1 + 1 / N) ** 0.5, N - 1)
    assert points["predictive"]["pf"] == pytest.approx(predictive, rel=0.02)
    assert points["predictive"]["beta"] == pytest.approx(-special.ndtri(predictive), abs=0.01)
    assert points["mean"]["beta"] == pytest.approx(K * stats.chi(N - 1).mean() / 7**0.5, abs=0.01)
    assert confidence_in(points["median"]["beta"]) == pytest.approx(0.5, abs=0.005)
    assert points["most_likely"] == pytest.approx({"pf": special.ndtr(-K), "beta": K})


def test_the_text_states_them_all():
    document = run(beam(["stress"], 10), method="form", confidences=[0.9], required_pf=0.05)
    outcome, text = document["limit_states"]["stress"], result_text(document)
    assert f"{outcome['confidences'][0]['beta']['lower']:.3f}" in text
    assert f"{outcome['point_estimates']['predictive']['beta']:.3f}" in text
    assert "The requirement of 0.05 is met: the confidence in it is 98." in text


def test_no_number_of_draws_makes_a_requirement_certain_but_exact_parameters_do():
    few = run(beam(["stress"], 10), method="form", draws=400, required_pf=0.9)
    assert "the confidence in it is 99.8%" in few["conclusion"]
    exact = run(beam(["stress"]), method="form", required_pf=1e-3)
    assert exact["limit_states"]["stress"]["requirement"]["confidence"] == 0
    assert exact["conclusion"].endswith("The requirement of 0.001 is not met.")


@pytest.mark.parametrize(("level", "mend"), [(0.9999, "draws to 1000000"), (0.9999999, "99.998%")])
def test_a_further_confidence_too_extreme_for_the_draws_is_not_trusted(level, mend):
    document = run(beam(["stress"], 10), method="form", confidences=[0.9, level])
    assert (document["trusted"], codes(document)) == (False, ["few_draws"])
    assert mend in document["warnings"][0]["message"]


@pytest.mark.slow
def test_a_requirement_finer_than_the_samples_is_not_trusted():
    outcome = solve(TESTED, "x", method="monte_carlo", samples=20_000, required_pf=1e-6)
    assert "too_few_samples" in outcome["codes"]
    assert not outcome["trusted"]


@pytest.mark.slow
def test_calibration_reaches_every_statement():
    """The sampling model's bounds are too bold, so calibration lowers them all."""
    variables = {"x": br.from_summary(mean=K, std=1, n=N, uncertainty="sampling")}
    asked = {"method": "form", "confidence": 0.9, "confidences": [0.8, 0.9]}
    plain, own = (solve(variables, "x", calibrated=c, **asked) for c in (False, True))
    assert own["confidences"][1]["beta"]["lower"] == pytest.approx(own["beta"]["lower"])
    assert own["confidences"][0]["beta"]["lower"] < plain["confidences"][0]["beta"]["lower"]
    again = solve(variables, "x", calibrated=True, required_pf=own["pf"]["upper"], **asked)
    assert again["requirement"]["confidence"] == pytest.approx(0.9, abs=0.01)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"confidences": 0.9}, "confidences: .*not a list"),
        ({"confidences": [90]}, "confidences: 90 is out of range"),
        ({"required_pf": 3}, "required_pf: 3 is out of range"),
    ],
)
def test_bad_statements_are_refused(settings, message):
    with pytest.raises(br.InputError, match=message):
        run(beam(["stress"], 10), **settings)
