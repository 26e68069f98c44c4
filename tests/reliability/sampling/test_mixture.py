import numpy as np
import pytest
from scipy import stats

from bayes_rel.reliability.sampling.estimators.mixture import Mixtures

CENTRE, AXIS = np.array([1.0, -2.0, 0.5]), np.array([0.6, 0.8, 0.0])
OTHERS = np.array([[-0.8, 0.6, 0.0], [0.0, 0.0, 1.0]])
SHAPED = Mixtures.single(CENTRE[None], 0.7, AXIS[None, None], np.array([[0.05]]))


def test_the_density_of_a_shaped_component():
    u = CENTRE[:, None] + 0.2 * np.random.default_rng(0).standard_normal((3, 50))
    offset = u - CENTRE[:, None]
    expected = stats.t.logpdf(AXIS @ offset, 4, scale=0.05)
    expected += stats.norm.logpdf(OTHERS @ offset, scale=0.7).sum(axis=0)
    expected -= stats.norm.logpdf(u).sum(axis=0)
    assert SHAPED.log_ratios(u[None])[0, 0] == pytest.approx(expected)


def test_samples_follow_the_density():
    offset = SHAPED.sample(64, np.random.default_rng(0))[0] - CENTRE[:, None]
    assert stats.kstest(AXIS @ offset, stats.t(4, scale=0.05).cdf).statistic < 0.002
    assert stats.kstest((OTHERS @ offset).ravel(), stats.norm(0, 0.7).cdf).statistic < 0.01


def test_the_weights_of_a_mixture_average_one():
    wide = Mixtures.single(np.zeros((1, 3)), 1.5)
    mixture = Mixtures.join([wide, SHAPED], np.array([[0.3, 0.7]]))
    u = mixture.sample(1024, np.random.default_rng(0))
    assert np.exp(mixture.log_weights(u)).mean() == pytest.approx(1, abs=0.015)
