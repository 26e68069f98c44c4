import itertools

import numpy as np
import pytest
from scipy import stats
from support.cases import beam

import bayes_rel as br

W, T = 2.6041, 3.6746
SLOPES = np.array([-600 / (W**2 * T), -600 / (W * T**2), 1])
MEAN, STD = SLOPES * [500, 1000, 40000], np.abs(SLOPES) * [100, 100, 2000]
NAMES = "XYR"


def posterior(m, s, n, count, rng):
    shape = (*np.shape(m)[:-1], count, 3)
    sigma = s[..., None, :] * np.sqrt((n - 1) / rng.chisquare(n - 1, shape))
    return m[..., None, :] + sigma / np.sqrt(n) * rng.standard_normal(shape), sigma


def beta(mu, sigma):
    return mu.sum(axis=-1) / np.linalg.norm(sigma, axis=-1)


def bounds_after(more, campaigns=1500, count=800):
    """The beam's stress after really making the tests, one result at a time, and pooling them."""
    rng, n = np.random.default_rng(0), np.full(3, 10)
    mu, sigma = posterior(MEAN, STD, n, campaigns, rng)
    old = rng.standard_normal(10)
    old = (old - old.mean()) / old.std(ddof=1)
    m, s = np.empty_like(mu), np.empty_like(mu)
    for i, k in enumerate(more):
        new = mu[:, i, None] + sigma[:, i, None] * rng.standard_normal((campaigns, k))
        x = np.hstack([np.tile(MEAN[i] + STD[i] * old, (campaigns, 1)), new])
        m[:, i], s[:, i] = x.mean(axis=1), x.std(axis=1, ddof=1)
    return np.quantile(beta(*posterior(m, s, n + more, count, rng)), 0.05, axis=1, method="hazen")


@pytest.fixture(scope="module")
def planned():
    return br.plan(beam(["stress"], 10), tests=20, method="form").to_dict()


@pytest.mark.parametrize("name", [*NAMES, "all"])
def test_forecasts_agree_with_simulating_the_further_tests(planned, name):
    after = bounds_after([20 * (name in (other, "all")) for other in NAMES])
    found = (planned["plans"]["stress"] | {"all": planned["plan"]["together"]["stress"]})[name]
    error = np.hypot(found["error"], after.std() / len(after) ** 0.5)
    assert found["expected_beta_lower"] == pytest.approx(after.mean(), abs=3 * error + 0.01)
    # The spread of `after` includes about 0.05 of noise from its own draws.
    assert np.hypot(found["spread"], 0.05) == pytest.approx(after.std(), rel=0.15)


def test_results_like_those_in_hand_give_the_bound_of_that_many_tests():
    found = br.plan(beam(["stress"], 10), tests=10, method="form").to_dict()["plan"]
    assert found["together"]["stress"]["beta_lower"]["nominal"] == pytest.approx(2.322, abs=0.03)


def test_shares_are_the_variables_total_effects_on_beta(planned):
    rng = np.random.default_rng(1)
    first, second = (np.array(posterior(MEAN, STD, 10, 100_000, rng)) for _ in range(2))
    effects = [
        np.mean((beta(*np.where(np.arange(3) == i, second, first)) - beta(*first)) ** 2)
        for i in range(3)
    ]
    shares = [planned["plans"]["stress"][name]["share"] for name in [*NAMES, "E"]]
    assert shares == pytest.approx([*np.divide(effects, sum(effects)), 0], abs=0.025)


def test_a_variable_that_does_not_enter_changes_nothing(planned):
    found = planned["plans"]["stress"]["E"]
    assert found["expected_beta_lower"] == planned["limit_states"]["stress"]["beta"]["lower"]
    assert "Test X next" in planned["conclusion"]


def test_a_judgement_has_its_share_but_no_forecast():
    # β = (3 + mean_R - mean_S) / 1 with both spreads all but known, so the variances simply add.
    variables = {
        "R": br.from_summary(mean=0, std=1e-3, n=10),
        "S": br.Normal(mean=br.Normal(mean=0, std=0.3), std=1),
        "T": br.Normal(mean=br.Normal(mean=0, std=0.1), std=1),
    }
    found = br.plan(br.Problem(variables, {"g": "4 + R - S - T"}), method="form").to_dict()
    assert found["plans"]["g"]["S"]["share"] == pytest.approx(0.9, abs=0.015)
    assert found["plans"]["g"]["S"]["expected_beta_lower"] is None


COSTS = {"X": 100, "Y": 50, "R": 300}


@pytest.fixture(scope="module")
def cheapest():
    found = br.plan(beam(["stress"], 10), beta=2.3, costs=COSTS, method="form")
    return found.to_dict()["plan"]["cheapest"]


def test_the_cheapest_campaign_succeeds_as_often_as_it_says(cheapest):
    tests = [cheapest["tests"][name] for name in NAMES]
    assert cheapest["cost"] == np.dot(tests, list(COSTS.values()))
    assert np.mean(bounds_after(tests) >= 2.3) == pytest.approx(0.5, abs=0.06)


@pytest.mark.statistical
def test_no_campaign_of_half_the_cost_does_as_well(cheapest):
    for x, y in itertools.product(np.linspace(0, 1, 6), repeat=2):
        if x + y <= 1:
            money = 0.5 * cheapest["cost"] * np.array([x, y, 1 - x - y])
            after = bounds_after((money / list(COSTS.values())).astype(int))
            assert np.mean(after >= 2.3) < 0.5


def test_a_target_beyond_any_testing_is_called_so():
    found = br.plan(beam(["stress"], 10), pf=stats.norm.sf(3.3), method="form").to_dict()
    known = beta(*posterior(MEAN, STD, 10, 100_000, np.random.default_rng(2)))
    assert found["plan"]["cheapest"]["best_chance"] == pytest.approx(np.mean(known > 3.3), abs=0.04)
    assert not found["plan"]["cheapest"]["reachable"]
    assert "No amount of testing" in found["conclusion"]


def test_a_requirement_that_is_met_needs_no_test():
    found = br.plan(beam(["stress"], 10), required_pf=0.1, method="form").to_dict()
    assert found["plan"]["cheapest"]["cost"] == 0
    assert "No further test is needed" in found["conclusion"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"tests": 0}, "tests: 0 will not do"),
        ({"beta": 3, "pf": 1e-3}, "Remove one"),
        ({"costs": {"R": 5}}, "goes with a target"),
        ({"beta": 3, "costs": {"r": 5}}, 'Did you mean "R"'),
        ({"beta": 3, "costs": {"R": 0}}, "cost above 0"),
        ({"beta": 3, "limit_state": "stres"}, 'Did you mean "stress"'),
        ({"beta": 3, "chance": 80}, "out of range"),
    ],
)
def test_bad_requests_are_refused(given, message):
    with pytest.raises(br.InputError, match=message):
        br.plan(beam(["stress"], 10), **given)
