"""A family that is one file works everywhere. Expected values are SciPy's `fisk`, or quadrature."""

import numpy as np
import pytest
from scipy import optimize, special, stats
from support.cases import draws, nominal

import bayes_rel as br
from bayes_rel.report.plots.paper import paper_for

DATA = stats.fisk(4, scale=50).rvs(20, random_state=1)
LIMIT = 65.0
SHAPE, SCALE = np.exp(np.mgrid[0:2.8:400j, 3.2:4.8:400j])


def log_likelihood(shape, scale, limit=np.inf):
    peer = stats.fisk(np.expand_dims(shape, -1), scale=np.expand_dims(scale, -1))
    return np.where(limit < DATA, peer.logsf(limit), peer.logpdf(DATA)).sum(axis=-1)


def assert_follows_the_grid(fit, log_density):
    """The density is in the logarithms, in which the default prior is flat."""
    mass = special.softmax(log_density)
    for key, grid, own in (("shape", SHAPE[:, 0], mass.sum(1)), ("scale", SCALE[0], mass.sum(0))):
        levels = np.interp(draws(fit, key), grid, own.cumsum() - own / 2)
        assert stats.kstest(levels, "uniform").statistic < 0.04
    assert fit.trusted


@pytest.fixture(scope="module")
def fit():
    return br.fit(DATA, "loglogistic")


def test_the_posterior_is_that_of_quadrature(fit):
    assert_follows_the_grid(fit, log_likelihood(SHAPE, SCALE))


def test_the_maximum_is_scipys(fit):
    best = optimize.minimize(lambda p: -log_likelihood(*p), [4, 50], method="Nelder-Mead", tol=1e-9)
    assert list(nominal(fit).values()) == pytest.approx(best.x, rel=1e-6)


def test_runouts_and_a_stated_prior_enter_the_posterior():
    status = np.where(DATA > LIMIT, "runout", "failed")
    prior = br.Lognormal(log_mean=1.2, log_std=0.3)
    fit = br.fit(DATA.clip(max=LIMIT), "loglogistic", status=status, shape=prior)
    log_prior = stats.norm(1.2, 0.3).logpdf(np.log(SHAPE))
    assert_follows_the_grid(fit, log_likelihood(SHAPE, SCALE, LIMIT) + log_prior)


def test_the_bootstrap_matches_a_scipy_loop():
    resamples = np.random.default_rng(1).choice(DATA, (300, len(DATA)))
    shapes = [1 / stats.logistic.fit(np.log(x))[1] for x in resamples]
    fit = br.fit(DATA, "loglogistic", bootstrap="nonparametric")
    assert stats.ks_2samp(draws(fit, "shape"), shapes).pvalue > 0.001


def test_the_pymc_model_has_scipys_likelihood(fit):
    model = fit.model
    outputs = [*model.replace_rvs_by_values([model["shape"], model["scale"]]), model.observedlogp]
    shape, scale, found = model.compile_fn(outputs, mode="FAST_COMPILE")(model.initial_point())
    assert found == pytest.approx(log_likelihood(shape, scale))


def test_as_a_candidate_it_has_the_leave_one_out_density_of_quadrature():
    document = br.fit(DATA, families=["normal", "loglogistic"]).to_dict()
    terms = stats.fisk.logpdf(DATA[:, None, None], SHAPE, scale=SCALE)
    total = terms.sum(axis=0)
    exact = special.logsumexp(total) - special.logsumexp(total - terms, axis=(1, 2))
    assert document["families"]["loglogistic"]["elpd_loo"] == pytest.approx(exact.sum(), abs=0.3)


@pytest.mark.parametrize("cov", [1e-3, 0.3, 3.0])
def test_a_study_may_state_its_mean_and_cov(tmp_path, cov):
    (tmp_path / "study.toml").write_text(
        f'variables.R = {{ family = "loglogistic", mean = 50, cov = {cov} }}\n'
        'limit_states.g = "R - 49.9"\n'
    )
    document = br.load_study(tmp_path / "study.toml").run(method="form").to_dict()
    shape = optimize.brentq(lambda c: stats.fisk.std(c) / stats.fisk.mean(c) - cov, 2.001, 1e4)
    peer = stats.fisk(shape, scale=50 / stats.fisk.mean(shape))
    assert document["limit_states"]["g"]["pf"]["nominal"] == pytest.approx(peer.cdf(49.9), rel=1e-4)


def test_it_can_be_a_judgement():
    import pymc as pm

    model = br.Normal(mean=br.Loglogistic(shape=4, scale=50), std=1).model
    prior = pm.draw(model["mean"], 500, random_seed=0, mode="FAST_COMPILE")
    assert stats.kstest(prior, stats.fisk(4, scale=50).cdf).pvalue > 1e-3


def test_its_bounds_hold_as_often_as_they_claim(fit):
    """Under the prior 1/σ, a bound on the chance of falling below a number is exact."""
    problem = br.Problem({"R": fit}, {"g": "R - 20"})
    document = br.calibrate(problem, method="form", repetitions=400, confidence=0.9).to_dict()
    error = (0.9 * 0.1 / 400) ** 0.5
    assert document["coverage"]["g"] == pytest.approx({"lower": 0.9, "upper": 0.9}, abs=3 * error)


def test_more_tests_can_be_planned(fit):
    problem = br.Problem({"R": fit}, {"g": "R - 20"})
    assert br.plan(problem, method="form", tests=10, draws=400).trusted


def test_its_distribution_function_is_straight_on_its_paper(fit, tmp_path):
    x = np.geomspace(5, 500, 9)
    paper = paper_for("loglogistic", x)
    assert paper.logarithmic
    assert paper.at(stats.fisk(4, scale=50).cdf(x)) == pytest.approx(4 * np.log(x / 50))
    fit.save(tmp_path)
    assert "log-logistic probability paper" in (tmp_path / "report.html").read_text()
