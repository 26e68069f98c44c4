"""Each of these compiles a model of its own."""

import numpy as np
import pytest
from scipy import integrate, special, stats
from support.field_records import density, log_likelihood, member, nominal_members, simulate

import bayes_rel as br

GE = "generalized_exponential"


def assert_follows(draws, grid, log_density, axis):
    """The draws have the marginal of a density that is given on a grid."""
    others = tuple(a for a in range(log_density.ndim) if a != axis)
    mass = special.softmax(log_density).sum(axis=others)
    levels = np.interp(np.ravel(draws), grid, mass.cumsum() - mass / 2)
    assert stats.kstest(levels, "uniform").statistic < 0.04


@pytest.fixture(scope="module")
def exponential():
    members = {"A": member("exponential", 0.02), "B": member("exponential", 0.01)}
    return simulate(members, 30, end=60, masked=0.3)


@pytest.mark.slow
def test_the_bootstrap_agrees_with_one_made_in_closed_form(exponential):
    times, causes = exponential
    document = br.life(times, "exponential", cause=causes, uncertainty="bootstrap").to_dict()

    def fit(rows):
        """A's rate is the unit's times A's share of the known failures; and its log's error."""
        a, b, unknown = ((causes[rows] == cell).sum(axis=-1) for cell in "AB?")
        failures = a + b + unknown
        rate = failures / times[rows].sum(axis=-1) * a / (a + b)
        return rate, np.sqrt(1 / failures + b / (a * (a + b)))

    rate, error = fit(np.arange(30))
    rates, errors = fit(np.random.default_rng(0).integers(30, size=(20_000, 30)))
    percentile, cause = np.quantile(rates, [0.05, 0.95]), document["causes"]["A"]
    pivots = np.quantile(np.log(rates / rate) / errors, [0.95, 0.05])
    found = cause["parameters"]["rate"]
    assert found["nominal"] == pytest.approx(rate)
    assert [found["lower"], found["upper"]] == pytest.approx(percentile, rel=0.04)
    ends = list(cause["bootstrap_t"]["rate"].values())
    assert ends == pytest.approx(rate * np.exp(-pivots * error), rel=0.04)


@pytest.mark.slow
def test_intervals_with_known_narrowed_and_masked_causes():
    members = {"A": member("weibull", 0.6, 900), "B": member("weibull", 5, 300)}
    times, causes = simulate(members, 80, end=300, masked=0.25)
    failed = causes != "censored"
    start = np.where(failed & (np.arange(80) % 4 > 0), times // 100 * 100, times)
    end = np.where(start < times, start + 100, times)
    life = br.life(start, cause=causes, until=end, uncertainty="none")
    document = life.to_dict()
    fitted = nominal_members(document)
    assert life.trusted
    best = log_likelihood(fitted, start, causes, end)
    assert document["log_likelihood"] == pytest.approx(best, abs=1e-4)
    assert best > log_likelihood(members, start, causes, end)
    entry = next(e for e in document["masked"] if e["until"] == 300)
    a, b = (integrate.quad(lambda t, c=c: density(fitted, c, t), 200, 300)[0] for c in "AB")
    assert entry["probability"]["A"]["nominal"] == pytest.approx(a / (a + b))


@pytest.mark.slow
def test_stated_priors_enter_the_posterior(exponential):
    times, causes = exponential
    priors = {"A": br.Gamma(shape=3, scale=0.002), "B": br.Uniform(lower=0.001, upper=0.012)}
    life = br.life(times, "exponential", cause=causes, rate=priors)
    a, b = np.linspace(1e-4, 0.05, 800)[:, None], np.linspace(0.001, 0.012, 400)
    counts = [(causes == cell).sum() for cell in "AB?"]
    log_density = sum(n * np.log(x) for n, x in zip(counts, (a, b, a + b), strict=True))
    log_density += stats.gamma(3, scale=0.002).logpdf(a) - (a + b) * times.sum()
    draws = life.to_arviz().posterior
    assert life.trusted
    assert_follows(draws["A_rate"], a[:, 0], log_density, 0)
    assert_follows(draws["B_rate"], b, log_density, 1)


@pytest.mark.slow
def test_priors_make_up_for_a_cause_that_was_never_seen(exponential):
    times, causes = exponential
    causes = np.where(causes == "censored", "censored", "A")
    prior = br.Gamma(shape=2, scale=0.001)
    life = br.life(times, "exponential", cause=causes, causes=["A", "B"], rate={"B": prior})
    assert life.trusted
    exact = stats.gamma(2, scale=1 / (1000 + times.sum()))
    assert stats.kstest(life.to_arviz().posterior["B_rate"].values.ravel(), exact.cdf)[0] < 0.04


@pytest.mark.slow
def test_generalized_exponential_causes_with_one_rate():
    times, causes = simulate({"A": member(GE, 2, 0.1), "B": member(GE, 1.5, 0.1)}, 30, 15, 0.3)
    life = br.life(times, GE, cause=causes, shared="rate")
    grids = np.linspace(-1.2, 2.6, 70), np.linspace(-1.2, 2.6, 70), np.linspace(-5, -1, 70)
    a, b, rate = (np.exp(g)[..., None] for g in np.meshgrid(*grids, indexing="ij"))
    members = {"A": member(GE, a, rate), "B": member(GE, b, rate)}
    terms = {cause: density(members, cause, times) for cause in "AB"}
    terms |= {"?": terms["A"] + terms["B"], "censored": members["A"].sf(15) * members["B"].sf(15)}
    log_density = sum((np.log(terms[cell]) * (causes == cell)).sum(axis=-1) for cell in terms)
    unit = stats.gmean(times[causes != "censored"])
    log_density += (0.05 * np.log(a * b * rate) - 1e-3 * rate * unit)[..., 0]
    draws = life.to_arviz().posterior
    assert life.trusted
    for axis, name in enumerate(["A_shape", "B_shape", "A_rate"]):
        assert_follows(np.log(draws[name]), grids[axis], log_density, axis)
    share = draws["B_shape"] / (draws["A_shape"] + draws["B_shape"])
    np.testing.assert_allclose(draws["A_share"], share, rtol=1e-5)
    assert {"A_shape", "B_shape", "B_rate"} <= set(life.model.named_vars)


@pytest.mark.slow
def test_a_family_for_each_cause_has_the_default_prior_of_each():
    members = {"A": member("lognormal", 3, 0.7), "B": member(GE, 3, 0.08)}
    times, causes = simulate(members, 50, end=25)
    life = br.life(times, {"A": "lognormal", "B": GE}, cause=causes)
    draws = life.to_arviz().posterior
    assert life.trusted

    def own(family, cause, *parameters):
        m = member(family, *(p[..., None] for p in parameters))
        return np.where(causes == cause, m.logpdf(times), m.logsf(times)).sum(axis=-1)

    first, second = np.linspace(2.3, 4.5, 200), np.linspace(-1.5, 1, 200)
    log_density = own("lognormal", "A", first[:, None], np.exp(second))
    assert_follows(draws["A_log_mean"], first, log_density, 0)
    assert_follows(np.log(draws["A_log_std"]), second, log_density, 1)
    first, second = np.linspace(-1, 3.5, 200), np.linspace(-6, -1, 200)
    log_density = own(GE, "B", np.exp(first)[:, None], np.exp(second))
    log_density += 0.05 * (first[:, None] + second)
    assert_follows(np.log(draws["B_shape"]), first, log_density, 0)
    assert_follows(np.log(draws["B_rate"]), second, log_density, 1)


@pytest.mark.slow
def test_inspections_alone_give_the_posterior_of_a_grid():
    start, end = np.array([0, 0, 0, 10, 10, 30]), np.array([10, 10, 10, 30, 30, np.inf])
    causes, count = ["A", "B", "?", "A", "B", "censored"], np.array([3, 2, 2, 4, 1, 20])
    life = br.life(start, cause=causes, until=end, count=count, shape=1.5, shared="shape")
    grid = np.linspace(3, 7.5, 400)
    a, b = np.exp(-1.5 * grid)[:, None, None], np.exp(-1.5 * grid)[:, None]
    within = np.exp(-(a + b) * start**1.5) - np.exp(-(a + b) * end**1.5)
    share = (a * [1, 0, 1, 1, 0, 1] + b * [0, 1, 1, 0, 1, 1]) / (a + b)
    log_density = np.log(within * share) @ count
    assert life.trusted
    for axis, name in enumerate(["A_scale", "B_scale"]):
        assert_follows(np.log(life.to_arviz().posterior[name]), grid, log_density, axis)


@pytest.mark.slow
def test_one_inspection_cannot_identify_a_shape():
    causes, status = ["A", "B", ""], ["left", "left", "right"]
    life = br.life([10, 10, 10], cause=causes, status=status, count=[8, 6, 50])
    assert not life.trusted
    assert "no_maximum" in {warning["code"] for warning in life.warnings}
