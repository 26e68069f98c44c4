"""Bounds from an ensemble, with equal weights and with unequal ones."""

import numpy as np
import pytest
from scipy import stats

from bayes_rel.ensemble import Ensemble

SCORES = stats.norm.ppf((np.arange(20_000) + 0.5) / 20_000)


@pytest.mark.parametrize("log_weights", [None, np.full(37, -700.0)])
@pytest.mark.parametrize("share", [0.001, 0.05, 0.5, 0.9, 0.999])
def test_equal_weights_give_hazens_quantiles(share, log_weights):
    draws = np.random.default_rng(0).standard_normal(37)
    expected = np.quantile(draws, share, method="hazen")
    assert Ensemble(0.0, draws, log_weights).quantile(share) == pytest.approx(expected)


def test_weights_by_a_likelihood_give_the_posterior():
    # A standard normal prior and one reading of 1 with an error of 0.5 give N(0.8, 0.2).
    ensemble = Ensemble(0.0, SCORES, stats.norm.logpdf(1, SCORES, 0.5))
    posterior, found = stats.norm(0.8, 0.2**0.5), ensemble.estimate(0.95)
    assert (found.nominal, found.mean) == pytest.approx((0, 0.8), abs=1e-3)
    bounds = (found.lower, found.median, found.upper)
    assert bounds == pytest.approx(posterior.ppf([0.05, 0.5, 0.95]), abs=1e-3)
    assert ensemble.share(ensemble.sample < 0) == pytest.approx(posterior.cdf(0), abs=1e-3)
    nearest = ensemble.stacked[ensemble.near_quantile(0.05, 5)]
    assert nearest == pytest.approx(posterior.ppf(0.05), abs=1e-3)


def test_a_function_of_ensembles_keeps_their_weights():
    weighted = Ensemble(1.0, np.array([1.0, 2.0]), np.log([3, 1]))
    total = Ensemble.combine(np.add, Ensemble.unstack(10.0), weighted)
    assert (total.nominal, total.mean(), total.effective_size) == pytest.approx((11, 11.25, 1.6))


def test_a_draw_without_a_value_or_without_weight_is_left_out():
    ensemble = Ensemble(0.0, np.array([np.nan, -np.inf, 1, 3]), np.array([0, -np.inf, 0, 0]))
    assert (ensemble.mean(), ensemble.quantile(0), ensemble.quantile(0.5)) == (2, 1, 2)


def test_without_draws_every_figure_is_the_nominal_one():
    assert set(vars(Ensemble.unstack([2.5]).estimate(0.95)).values()) == {2.5}
