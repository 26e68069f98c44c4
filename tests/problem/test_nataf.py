import numpy as np
import pytest
from scipy import special, stats
from support.cases import codes, draws, normals, run, solve

import bayes_rel as br
from bayes_rel.distributions.catalog import FAMILIES
from bayes_rel.problem.correlation import Correlation
from bayes_rel.problem.nataf import nataf


def copula_value(pearson, a, b):
    marginals = {
        name: FAMILIES[family](*(np.array([v], float) for v in values))
        for name, (family, *values) in {"a": a, "b": b}.items()
    }
    return nataf([Correlation(("a", "b"), pearson, "variables")], marginals).matrix[0, 0, 1]


def test_two_lognormals_match_the_closed_form():
    member = ("lognormal", 0, np.log(1.25) ** 0.5)
    assert copula_value(0.3, member, member) == pytest.approx(0.324099, abs=1e-6)


def test_two_uniforms_match_the_closed_form():
    member = ("uniform", 0, 1)
    assert copula_value(-0.8, member, member) == pytest.approx(
        2 * np.sin(-0.8 * np.pi / 6), abs=1e-8
    )


def test_skewed_marginals_get_the_stated_correlation():
    rho = copula_value(0.6, ("weibull", 0.8, 1), ("gumbel_min", 0, 1))
    u, w = special.roots_hermitenorm(60)
    a = stats.weibull_min(0.8).isf(special.ndtr(-u))[:, None]
    b = np.log(-special.log_ndtr(-(rho * u[:, None] + (1 - rho**2) ** 0.5 * u)))
    mean_ab = w @ (a * b) @ w / w.sum() ** 2
    first, second = stats.weibull_min(0.8), stats.gumbel_l()
    pearson = (mean_ab - first.mean() * second.mean()) / first.std() / second.std()
    assert pearson == pytest.approx(0.6, abs=1e-6)


@pytest.mark.parametrize("method", ["form", "auto"])
def test_each_draw_gets_the_copula_of_its_own_marginals(method):
    tested = br.from_summary(log_mean=0, log_std=0.5, n=12)
    problem = br.Problem(
        {"a": tested, "b": tested},
        {"g": "a/b - 0.3"},
        correlations=[{"between": ["a", "b"], "value": 0.4}],
    )
    result = br.analyze(problem, method=method, draws=400)
    (m1, m2), (s1, s2) = ([draws(result, f"{v}_log_{p}") for v in "ab"] for p in ("mean", "std"))
    covariance = np.log1p(0.4 * np.sqrt(np.expm1(s1**2) * np.expm1(s2**2)))
    exact = (m1 - m2 - np.log(0.3)) / np.sqrt(s1**2 + s2**2 - 2 * covariance)
    assert draws(result, "beta_g") == pytest.approx(exact, abs=1e-5 if method == "form" else 0.03)


def test_many_correlated_normals_add_up():
    names = list(normals(14))
    pairs = [{"between": [a, b], "value": 0.2} for a in names for b in names if a < b]
    outcome = solve(normals(14), "20 - " + " - ".join(names), correlations=pairs, method="form")
    assert outcome["beta"]["nominal"] == pytest.approx(20 / (14 + 14 * 13 * 0.2) ** 0.5)


def test_an_unused_variable_follows_the_one_it_is_correlated_with():
    pairs = [{"between": ["x1", "x2"], "value": 0.5}]
    outcome = solve(normals(2), "3 - x2", correlations=pairs, method="form")
    assert outcome["design_point"] == pytest.approx({"x1": 1.5, "x2": 3})
    assert outcome["importance"] == pytest.approx({"x1": 0, "x2": 1})


def test_a_correlation_the_marginals_cannot_have_is_refused_with_the_range():
    variables = dict.fromkeys("ab", br.Exponential(rate=1))
    with pytest.raises(br.InputError, match=r"from -0\.645 to 1\.000"):  # 1 - π²/6
        solve(variables, "a + b - 0.1", correlations=[{"between": ["a", "b"], "value": -0.9}])


def test_a_correlation_that_many_draws_cannot_have_is_not_trusted():
    variables = dict.fromkeys("ab", br.from_summary(log_mean=0, log_std=0.5, n=5))
    pairs = [{"between": ["a", "b"], "value": -0.7}]
    document = run(br.Problem(variables, {"g": "a/b - 0.3"}, correlations=pairs), method="form")
    assert not document["trusted"]
    assert "correlation_adjusted" in codes(document)
