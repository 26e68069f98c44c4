import numpy as np
import pytest

from bayes_rel.surrogates.polynomial import fit_polynomial


def test_a_cubic_is_recovered_with_its_gradient_whatever_the_units():
    x = np.random.default_rng(0).normal([3e7, 2e-3], [1e6, 1e-4], (30, 2))
    fit = fit_polynomial(x, x[:, 0] * x[:, 1] ** 2 + 5, 3)
    assert fit.polynomial([2e7, 3e-3]) == pytest.approx(185)
    assert fit.polynomial.gradient([2e7, 3e-3]) == pytest.approx([9e-6, 1.2e5])
    assert fit.q_squared == pytest.approx(1)


def test_weights_and_left_out_errors_agree_with_numpy():
    rng = np.random.default_rng(1)
    x, weights = rng.normal(size=12), rng.uniform(0.1, 2, 12)
    fit = fit_polynomial(x[:, None], np.exp(x), 2, weights)
    whole, rest = (np.polyfit(x[i:], np.exp(x[i:]), 2, w=weights[i:] ** 0.5) for i in (0, 1))
    assert fit.polynomial([0.3]) == pytest.approx(np.polyval(whole, 0.3))
    assert fit.left_out[0] == pytest.approx(np.exp(x[0]) - np.polyval(rest, x[0]))


def test_stepwise_selection_finds_a_few_terms_among_more_than_there_are_points():
    rng = np.random.default_rng(2)
    x = rng.normal(size=(20, 5))
    x = np.vstack([x, -x])
    y = 1 + 2 * x[:, 0] - 3 * x[:, 1] * x[:, 4] + rng.normal(0, 0.01, 40)
    found = fit_polynomial(x, y, 3, stepwise=True).polynomial
    kept = {term for term, c in zip(found.terms, found.coefficients, strict=True) if c}
    assert kept >= {(), (0,), (1, 4)}
    assert len(kept) < 10
    assert found([1, 1, 1, 1, 1]) == pytest.approx(0, abs=0.03)


def test_a_fit_with_no_point_to_spare_claims_no_power_to_predict():
    fit = fit_polynomial([[0, 7], [1, 7], [2, 7], [3, 7]], [1, 0, 4, np.nan], interactions=False)
    assert fit.polynomial([2, 7]) == pytest.approx(4)
    assert np.isnan(fit.q_squared)
