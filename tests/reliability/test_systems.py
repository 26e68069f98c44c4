import numpy as np
import pytest
from cases import beam, draws, normals, run
from scipy import stats
from scipy.special import ndtr

import bayes_rel as br

A, B, C = ndtr([-2.5, -1.5, -1.0])
MODES = {"a": "2.5 - x1", "b": "1e9*(1.5 - x2)", "c": "1e-9*(1 - x3)"}


@pytest.mark.parametrize(
    ("method", "within"), [("form", 1e-6), ("monte_carlo", 0.1), ("auto", 0.03)]
)
@pytest.mark.parametrize(
    ("rule", "pf"),
    [
        ("any", 1 - (1 - A) * (1 - B) * (1 - C)),
        ("all", A * B * C),
        ("a | b & c", 1 - (1 - A) * (1 - B * C)),
        pytest.param(
            "(a & b) | (a & c) | (b & c)",
            A * B + A * C + B * C - 2 * A * B * C,
            marks=pytest.mark.slow,
        ),
    ],
)
def test_independent_modes_in_any_units(method, within, rule, pf):
    document = run(br.Problem(normals(3), MODES, system=rule), method=method)
    assert document["trusted"]
    assert document["system"]["pf"]["nominal"] == pytest.approx(pf, rel=within)


@pytest.mark.parametrize("rho", [-0.5, 0.3, 0.95])
def test_form_counts_the_correlation_between_modes(rho):
    pairs = [{"between": ["x1", "x2"], "value": rho}]
    problem = br.Problem(
        normals(2), {"a": "2 - x1", "b": "1.5 - x2"}, correlations=pairs, system="all"
    )
    both = stats.multivariate_normal(cov=[[1, rho], [rho, 1]]).cdf([-2, -1.5])
    assert run(problem, method="form")["system"]["pf"]["nominal"] == pytest.approx(both, rel=5e-3)


def test_form_copes_with_more_modes_than_variables():
    modes = {"high": "3 - x1", "low": "2.5 + x1", "higher": "3.2 - x1"}
    pf = run(br.Problem(normals(1), modes), method="form")["system"]["pf"]["nominal"]
    assert pf == pytest.approx(ndtr(-3) + ndtr(-2.5), rel=1e-4)


def test_a_parallel_system_follows_its_draws():
    tested = br.from_summary(mean=0, std=1, n=15)
    problem = br.Problem({"x": tested, "y": tested}, {"a": "2.5 - x", "b": "2 - y"}, system="all")
    result = br.analyze(problem, draws=400)
    x, y = (
        ndtr((draws(result, f"{v}_mean") - c) / draws(result, f"{v}_std"))
        for v, c in (("x", 2.5), ("y", 2))
    )
    assert result.trusted
    assert draws(result, "pf_system") == pytest.approx(x * y, rel=0.25, abs=0)
    upper = np.quantile(x * y, 0.95, method="hazen")
    assert result.to_dict()["system"]["pf"]["upper"] == pytest.approx(upper, rel=0.04)


@pytest.mark.slow
def test_a_series_system_is_never_safer_than_its_worst_mode():
    result = br.analyze(beam(n=20, D0=3.0), draws=400)
    assert (draws(result, "pf_system") >= draws(result, "pf_stress") * (1 - 1e-12)).all()


def test_one_limit_state_makes_no_system():
    assert "system" not in run(beam(["stress"]), method="form")
