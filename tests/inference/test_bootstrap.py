import numpy as np
import pytest
from scipy import stats
from support.cases import beam, codes, draws, run

import bayes_rel as br


def test_the_parametric_normal_bootstrap_is_the_sampling_distribution(modulus):
    fit = br.fit(modulus, "normal", uncertainty="bootstrap")
    mean, std = np.mean(modulus), np.std(modulus, ddof=1)
    assert stats.kstest(draws(fit, "mean"), stats.norm(mean, std / 24**0.5).cdf).statistic < 0.03
    assert stats.kstest(23 * (draws(fit, "std") / std) ** 2, stats.chi2(23).cdf).statistic < 0.03


def test_the_nonparametric_weibull_bootstrap_matches_a_scipy_loop(modulus):
    resamples = np.random.default_rng(1).choice(modulus, (300, 24))
    shapes = [stats.weibull_min.fit(x, floc=0)[0] for x in resamples]
    fit = br.fit(modulus, "weibull", bootstrap="nonparametric")
    assert stats.ks_2samp(draws(fit, "shape"), shapes).pvalue > 0.001
    assert fit.warnings == []


def test_censored_rows_are_resampled_whole():
    status = ["failed"] * 20 + ["runout"] * 20
    fit = br.fit([1.0] * 20 + [3.0] * 20, "exponential", status=status, uncertainty="bootstrap")
    failures = 120 * draws(fit, "rate") / (1 + 2 * draws(fit, "rate"))  # rate = k / (120 - 2k)
    assert failures == pytest.approx(failures.round(), abs=1e-5)
    assert (failures.mean(), failures.var()) == pytest.approx((20, 10), rel=0.08)


def test_the_uniforms_ends_follow_each_resample():
    fit = br.fit([0.0, 0.2, 0.5, 0.7, 1.0], "uniform", uncertainty="bootstrap")
    assert stats.kstest(draws(fit, "upper"), stats.beta(5, 1).cdf).statistic < 0.03


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "median", "upper"), [("normal", 0.0023, 0.0042), ("weibull", 0.0078, 0.0167)]
)
def test_the_manuals_rough_bootstrap_bounds_on_the_beam(modulus, family, median, upper):
    psi = np.multiply(modulus, 29e6 / np.mean(modulus))
    problem = beam(E=br.fit(psi, family, bootstrap="nonparametric"))
    pf = run(problem, confidence=0.975, draws=2000)["system"]["pf"]
    assert (pf["median"], pf["upper"]) == pytest.approx((median, upper), rel=0.2)


def test_resamples_without_a_maximum_are_reported():
    document = br.fit([1.0, 2.0, 4.0], "weibull", bootstrap="nonparametric").to_dict()
    assert (document["trusted"], codes(document)) == (False, ["bootstrap_no_maximum"])
