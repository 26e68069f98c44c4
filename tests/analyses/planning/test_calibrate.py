import numpy as np
import pytest
from scipy import stats
from support.cases import beam, codes, draws

import bayes_rel as br

STRENGTH = br.from_summary(mean=9, std=1, n=6)
TOLERANCE_LIMIT = br.Problem({"R": STRENGTH}, {"g": "R - 6"})


def calibrate(problem, **given):
    return br.calibrate(problem, **{"method": "form"} | given).to_dict()


@pytest.mark.parametrize(
    ("uncertainty", "n", "expected"),
    [
        ("sampling", 5, 0.877),
        ("posterior", 10, 0.988),
        *(
            pytest.param(*case, marks=pytest.mark.slow)
            for case in [
                ("sampling", 10, 0.910),
                ("sampling", 24, 0.920),
                ("sampling", 100, 0.925),
                ("posterior", 5, 0.996),
                ("posterior", 24, 0.974),
                ("posterior", 100, 0.952),
            ]
        ),
    ],
)
def test_the_beams_bound_holds_as_often_as_a_separate_simulation_found(uncertainty, n, expected):
    # The expected shares come from 4,000 campaigns each, and so have an error of their own.
    found = calibrate(beam(["stress"], n, uncertainty), repetitions=3000)
    error = np.sqrt(expected * (1 - expected) * (1 / 4000 + 1 / 3000))
    assert found["coverage"]["stress"]["lower"] == pytest.approx(expected, abs=3 * error)
    assert found["trusted"]


def test_a_bound_that_is_an_exact_tolerance_limit_holds_as_claimed_on_both_sides():
    found = calibrate(TOLERANCE_LIMIT, repetitions=2000, confidence=0.9)
    error = np.sqrt(0.9 * 0.1 / 2000)
    assert found["coverage"]["g"] == pytest.approx({"lower": 0.9, "upper": 0.9}, abs=3 * error)
    assert found["coverage_error"]["g"]["lower"] == pytest.approx(error, rel=0.15)
    assert "agrees with its claim" in found["conclusion"]


@pytest.mark.statistical
@pytest.mark.parametrize("censored", [False, True])
def test_the_same_holds_of_a_weibull_fitted_by_a_sampler(censored):
    values = stats.weibull_min(8, scale=10).rvs(16, random_state=1)
    given = {"status": np.where(values > 10.5, "right", "failed")} if censored else {}
    strength = br.fit(values.clip(max=10.5 if censored else None), "weibull", **given)
    found = calibrate(br.Problem({"R": strength}, {"g": "R - 5"}), repetitions=1500)
    # Censoring at a fixed value leaves the limit nearly exact.
    assert found["coverage"]["g"]["lower"] == pytest.approx(0.95, abs=0.025 if censored else 0.017)


def test_a_judgement_that_is_taken_as_correct_holds_as_claimed():
    load = br.Normal(mean=br.Normal(mean=5, std=0.5), std=0.5)
    strength = br.from_summary(mean=9, std=1, n=10**6)
    found = calibrate(br.Problem({"R": strength, "S": load}, {"g": "R - S"}), repetitions=2000)
    assert found["coverage"]["g"]["lower"] == pytest.approx(0.95, abs=0.015)


def test_a_wrong_family_is_seen_to_mislead():
    strength = br.from_summary(mean=10, std=1, n=100)
    truth = {"R": br.Weibull(mean=10, std=1)}
    found = calibrate(br.Problem({"R": strength}, {"g": "R - 6"}), repetitions=300, truth=truth)
    # SciPy, with the normal's exact bound: it holds where a noncentral t is not exceeded.
    weibull = stats.weibull_min(12.1534, scale=10.4304)
    x = weibull.rvs((4000, 100), random_state=0)
    limit = stats.nct(99, 10 * stats.norm.isf(weibull.cdf(6))).ppf(0.95)
    expected = np.mean(10 * (x.mean(axis=1) - 6) / x.std(axis=1, ddof=1) <= limit)
    assert expected < 0.2
    assert found["coverage"]["g"]["lower"] == pytest.approx(expected, abs=0.05)
    assert "LESS often" in found["conclusion"]


def exact_level(n, sampling):
    """The beam's stress is linear in three normals, so its campaigns need only NumPy."""
    rng, w, t = np.random.default_rng(0), 2.6041, 3.6746
    slopes = np.array([-600 / (w**2 * t), -600 / (w * t**2), 1])
    mean, std = slopes * [500, 1000, 40000], np.abs(slopes) * [100, 100, 2000]
    shape = (6000, 1, 3)
    m = mean + std / n**0.5 * rng.standard_normal(shape)
    s = std * np.sqrt(rng.chisquare(n - 1, shape) / (n - 1))
    shape = (6000, 600, 3)
    sigma = s * (rng.chisquare(n - 1, shape) / (n - 1)) ** (0.5 if sampling else -0.5)
    mu = m + (s if sampling else sigma) / n**0.5 * rng.standard_normal(shape)
    beta = mu.sum(axis=2) / np.linalg.norm(sigma, axis=2)
    return 1 - np.quantile((beta < mean.sum() / np.linalg.norm(std)).mean(axis=1), 0.05)


@pytest.mark.parametrize("uncertainty", ["posterior", "sampling"])
def test_a_calibrated_bound_is_taken_at_the_level_that_makes_it_hold(uncertainty):
    asked = {"calibrated": True, "target_pf": 1e-3, "confidences": [0.9, 0.95]}
    result = br.analyze(beam(["stress"], 10, uncertainty), method="form", **asked)
    found, expected = (
        result.to_dict()["limit_states"]["stress"],
        exact_level(10, "m" in uncertainty),
    )
    level = found["calibration"]
    assert level["lower"] == pytest.approx(expected, abs=0.2 * (1 - expected))
    for name in ("beta", "psf"):
        values = draws(result, f"{name}_stress")
        assert np.mean(values > found[name]["lower"]) == pytest.approx(level["lower"], abs=5e-4)
        assert np.mean(values < found[name]["upper"]) == pytest.approx(level["upper"], abs=5e-4)
    assert found["pf"]["upper"] == pytest.approx(stats.norm.sf(found["beta"]["lower"]))
    assert found["confidences"][1]["beta"]["lower"] == pytest.approx(found["beta"]["lower"])


def test_a_requirement_at_the_calibrated_bound_is_met_with_the_stated_confidence():
    def outcome(**given):
        result = br.analyze(beam(["stress"], 10), method="form", calibrated=True, **given)
        return result.to_dict()["limit_states"]["stress"]

    requirement = outcome(required_pf=outcome()["pf"]["upper"])["requirement"]
    assert requirement["confidence"] == pytest.approx(0.95, abs=0.003)


@pytest.mark.slow
def test_a_calibrated_series_system_is_no_safer_than_its_modes():
    variables = {name: br.from_summary(mean=9, std=1, n=8) for name in "AB"}
    problem = br.Problem(variables, {"a": "A - 6", "b": "B - 5.8"})
    found = br.analyze(problem, method="form", calibrated=True, confidence=0.8).to_dict()
    modes = [outcome["beta"]["lower"] for outcome in found["limit_states"].values()]
    assert found["system"]["beta"]["lower"] <= min(modes)


def test_calibrating_with_nothing_tested_says_so():
    found = br.analyze(beam(["stress"]), method="form", calibrated=True).to_dict()
    assert codes(found) == ["not_calibrated"]
    assert "calibration" not in found["limit_states"]["stress"]


def test_few_campaigns_are_called_few():
    found = calibrate(TOLERANCE_LIMIT, repetitions=20)
    assert "few_campaigns" in codes(found)
    assert found["coverage_error"]["g"]["lower"] > 0.04
    assert found["calibrated_levels"]["g"]["lower"] is None


@pytest.mark.parametrize("command", [br.calibrate, br.plan])
@pytest.mark.parametrize(
    "variables",
    [
        {"R": br.Normal(mean=9, std=1)},
        {"R": br.Normal(mean=br.Normal(mean=9, std=0.1), std=1)},
        {"R": br.from_summary(mean=9, std=1, n=5, uncertainty="none")},
        {"R": br.Normal(mean=9, std=1), "unused": STRENGTH},
    ],
)
def test_with_nothing_known_from_tests_there_is_nothing_to_simulate(command, variables):
    with pytest.raises(br.InputError, match=r"known from tests.*Give one its results as data"):
        command(br.Problem(variables, {"g": "R - 6"}))


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"repetitions": 0}, "repetitions: 0 will not do"),
        ({"truth": {"r": br.Normal(mean=9, std=1)}}, 'Did you mean "R"'),
        ({"truth": {"R": STRENGTH}}, "a family with numbers"),
        ({"repetition": 5}, 'unknown key "repetition"'),
    ],
)
def test_bad_requests_are_refused(given, message):
    with pytest.raises(br.InputError, match=message):
        br.calibrate(TOLERANCE_LIMIT, **given)


@pytest.mark.slow
def test_calibrating_a_family_that_was_chosen_by_the_data_is_called_approximate():
    values = stats.norm(9, 1).rvs(12, random_state=0)
    strength = br.fit(values, families=["normal", "lognormal"])
    problem = br.Problem({"R": strength}, {"g": "R - 6"})
    found = br.analyze(problem, method="form", calibrated=True, confidence=0.8).to_dict()
    assert "calibration_approximate" in codes(found)
