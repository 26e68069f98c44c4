"""The smoothed bound and the predictive β, against closed forms and repeated draws."""

import numpy as np
import pytest
from scipy import optimize
from scipy.special import ndtr, ndtri

from bayes_rel.analyses.design.program.space import UndefinedError
from bayes_rel.analyses.design.program.statistic import DrawStatistic
from bayes_rel.ensemble import Ensemble

BETA = np.random.default_rng(0).normal(3, 0.5, 200)
# How often each draw is repeated: some are not there at all, and the total stays 200.
REPEATS = np.tile([0, 1, 3, 0, 2, 0, 1, 1], 25)
with np.errstate(divide="ignore"):
    LOG_WEIGHTS = np.log(REPEATS) + 7


def statistic(on, log_weights=None, count=200, confidence=0.9):
    return DrawStatistic(on, Ensemble(0.0, np.zeros(count), log_weights), confidence)


def test_the_smoothed_bound_of_evenly_spaced_draws_is_their_quantile():
    values = np.random.default_rng(0).permutation(np.arange(200) + 0.5) / 200
    assert statistic("bound")(values)[0] == pytest.approx(0.1)


def test_weights_that_tilt_a_normal_sample_shift_its_bound_and_its_predictive_beta():
    z = ndtri((np.arange(4000) + 0.5) / 4000)
    bound, predictive = (statistic(on, -0.5 * z, 4000) for on in ("bound", "predictive"))
    assert bound(3 + z)[0] == pytest.approx(2.5 + ndtri(0.1), abs=0.02)
    assert predictive(3 + z)[0] == pytest.approx(2.5 / np.sqrt(2), abs=0.01)


def test_the_predictive_beta_is_that_of_the_mean_pf():
    assert statistic("predictive")(BETA)[0] == pytest.approx(-ndtri(ndtr(-BETA).mean()))


@pytest.mark.parametrize("on", ["bound", "predictive"])
def test_a_weighted_draw_counts_as_so_many_repeats(on):
    repeated, _ = statistic(on)(BETA.repeat(REPEATS))
    assert statistic(on, LOG_WEIGHTS)(BETA)[0] == pytest.approx(repeated, rel=1e-12)


@pytest.mark.parametrize("log_weights", [None, LOG_WEIGHTS], ids=["equal", "weighted"])
@pytest.mark.parametrize("on", ["bound", "predictive"])
def test_the_gradient_is_that_of_finite_differences(on, log_weights):
    of = statistic(on, log_weights)
    expected = optimize.approx_fprime(BETA, lambda beta: of(beta)[0], 1e-7)
    assert of(BETA)[1] == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("log_weights", [None, LOG_WEIGHTS], ids=["equal", "weighted"])
def test_the_active_draws_alone_give_the_bound_as_it_is_reported(log_weights):
    bound = statistic("bound", log_weights)
    smoothed, _ = bound(BETA)
    active = BETA[bound.narrow(BETA)]
    reported = Ensemble(3.0, BETA, log_weights)
    assert len(active) < 100
    assert reported.stacked[bound.active] == pytest.approx(active)
    assert bound(active)[0] == pytest.approx(smoothed)
    assert smoothed + bound.smoothing_offset(active) == pytest.approx(reported.quantile(0.1))


def test_one_draw_with_all_the_weight_is_the_bound():
    bound = statistic("bound", np.where(np.arange(200) == 17, 0, -1e3))
    assert bound(BETA[bound.narrow(BETA)])[0] == pytest.approx(BETA[17])


def test_undefined_draws_are_refused_by_their_weight():
    values = np.where(REPEATS == 0, np.nan, BETA)
    bound = statistic("bound", LOG_WEIGHTS)
    assert bound(values)[0] == pytest.approx(bound(BETA)[0])
    with pytest.raises(UndefinedError):
        statistic("bound")(values)
