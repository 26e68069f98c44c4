import numpy as np
import pytest

from bayes_rel.surrogates.polynomial import Polynomial


def test_a_cubic_is_recovered_with_its_gradient_whatever_the_units():
    x = np.random.default_rng(0).normal([3e7, 2e-3], [1e6, 1e-4], (30, 2))
    cubic = Polynomial.fit(x, x[:, 0] * x[:, 1] ** 2 + 5, 3)
    assert cubic([2e7, 3e-3]) == pytest.approx(185)
    assert cubic.gradient([2e7, 3e-3]) == pytest.approx([9e-6, 1.2e5])


def test_a_weighted_fit_agrees_with_numpy():
    rng = np.random.default_rng(1)
    x, weights = rng.normal(size=12), rng.uniform(0.1, 2, 12)
    expected = np.polyval(np.polyfit(x, np.exp(x), 2, w=weights**0.5), 0.3)
    assert Polynomial.fit(x[:, None], np.exp(x), 2, weights)([0.3]) == pytest.approx(expected)


def test_stepwise_selection_finds_a_few_terms_among_more_than_there_are_points():
    rng = np.random.default_rng(2)
    x = rng.normal(size=(20, 5))
    x = np.vstack([x, -x])
    y = 1 + 2 * x[:, 0] - 3 * x[:, 1] * x[:, 4] + rng.normal(0, 0.01, 40)
    found = Polynomial.fit(x, y, 3, stepwise=True)
    kept = {term for term, c in zip(found.terms, found.coefficients, strict=True) if c}
    assert kept >= {(), (0,), (1, 4)}
    assert len(kept) < 10
    assert found([1, 1, 1, 1, 1]) == pytest.approx(0, abs=0.03)


def test_a_fixed_input_and_a_failed_run_are_ignored():
    x = [[0, 7], [1, 7], [2, 7], [3, 7]]
    assert Polynomial.fit(x, [1, 0, 4, np.nan], interactions=False)([2, 7]) == pytest.approx(4)
