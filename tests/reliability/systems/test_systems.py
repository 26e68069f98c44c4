"""Reference values: closed forms, SciPy's multivariate normal and quadrature."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.special import ndtr
from support.cases import beam, draws, normals, run

import bayes_rel as br
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.joint import JointDistribution
from bayes_rel.problem.problem import compile_problem
from bayes_rel.problem.system import Gate
from bayes_rel.propagation.drawing import draw_all
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.catalog import METHODS
from bayes_rel.reliability.systems.details import with_system_details
from bayes_rel.reliability.systems.ditlevsen import union_bounds
from bayes_rel.reliability.systems.first_order import system_beta
from bayes_rel.serialization import plain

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
        pytest.param("a | b & c", 1 - (1 - A) * (1 - B * C), marks=pytest.mark.slow),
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


@pytest.mark.slow
def test_form_copes_with_more_modes_than_variables():
    modes = {"high": "3 - x1", "low": "2.5 + x1", "higher": "3.2 - x1"}
    pf = run(br.Problem(normals(1), modes), method="form")["system"]["pf"]["nominal"]
    assert pf == pytest.approx(ndtr(-3) + ndtr(-2.5), rel=1e-4)


@pytest.mark.slow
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


def system_details(problem, method):
    """Through the function that adds them to any method's solution."""
    problem, settings = compile_problem(problem), Settings(method=METHODS[method])
    joint = JointDistribution.of(
        draw_all(problem.variables, 400, 0), problem.correlations, problem.constants
    )
    batches = {name: LimitStateBatch.of(event, joint) for name, event in problem.events().items()}

    def solve(batch):
        return settings.method.solve(batch, settings)

    modes = {name: solve(batch) for name, batch in batches.items()}
    system = modes.pop("system")
    return plain(with_system_details(batches["system"], modes, system, solve, 0.95).details)


def nominals(estimates):
    return {name: estimate["nominal"] for name, estimate in estimates.items()}


ANY, MIXED = 1 - (1 - A) * (1 - B) * (1 - C), 1 - (1 - A) * (1 - B * C)


@pytest.mark.parametrize(("method", "within"), [("amv_plus", 1e-6), ("monte_carlo", 0.1)])
@pytest.mark.parametrize(
    ("rule", "shares", "bounds"),
    [
        ("any", np.array([A, B, C]) / ANY, (C, A + B + C)),
        ("all", [1, 1, 1], (0, A)),
        (
            "a | b & c",
            np.array([A, B * (A + C - A * C), C * (A + B - A * B)]) / MIXED,
            (A, A + B),
        ),
    ],
)
def test_shares_and_simple_bounds(method, within, rule, shares, bounds):
    details = system_details(br.Problem(normals(3), MODES, system=rule), method)
    assert list(nominals(details["shares"]).values()) == pytest.approx(shares, rel=within)
    assert list(nominals(details["simple_bounds"]).values()) == pytest.approx(bounds, rel=within)


def test_ditlevsens_bounds_on_independent_modes():
    system = run(br.Problem(normals(3), MODES), method="form")["system"]
    expected = {"at_least": A + B + C - A * B - A * C - B * C, "at_most": A + B + C - B * C - A * C}
    assert nominals(system["ditlevsen_bounds"]) == pytest.approx(expected)
    assert (
        "ditlevsen_bounds"
        not in run(br.Problem(normals(3), MODES, system="all"), method="form")["system"]
    )


@pytest.mark.parametrize("rho", [-1, -0.99, -0.4, 0.5, 0.999, 0.999999, 1])
@pytest.mark.parametrize("beta", [(3, 3), (2, 3.5), (-1, 2), (6, 6.01)])
def test_ditlevsens_bounds_are_exact_for_two_modes(rho, beta):
    a, b = beta
    spread = np.sqrt(1 - rho**2) + 1e-300
    edge = np.clip(b / rho, -12, a)
    cuts = np.unique(np.clip(edge + np.array([-50, -5, 0, 5, 50]) * spread, -12, a))
    second_alone, _ = integrate.quad(
        lambda t: stats.norm.pdf(t) * ndtr((rho * t - b) / spread), -12, a, points=cuts, epsabs=0
    )
    bounds = union_bounds(np.array([beta], float), np.array([[[1, rho], [rho, 1]]]))
    assert np.ravel(bounds) == pytest.approx([ndtr(-a) + second_alone] * 2, rel=1e-5, abs=0)


def test_the_correlation_between_modes_follows_the_draws():
    variables = normals(2) | {"x1": br.from_summary(mean=0, std=1, n=10)}
    problem = br.Problem(variables, {"a": "4 - x1 - x2", "b": "3 - x2"})
    result = br.analyze(problem, method="amv_plus", draws=400)
    exact = 1 / np.hypot(1, draws(result, "x1_std"))
    found = result.to_dict()["system"]["mode_correlation"]["b"]["a"]
    assert found["nominal"] == pytest.approx(0.5**0.5)
    assert found["lower"] == pytest.approx(np.quantile(exact, 0.05, method="hazen"))


def test_a_system_that_almost_surely_fails_keeps_the_digits_of_its_beta():
    problem = br.Problem(normals(2), {"a": "-9 - x1", "b": "-1 - x2"})
    beta = run(problem, method="mean_value")["system"]["beta"]["nominal"]
    assert beta == pytest.approx(stats.norm.ppf(ndtr(-9) * ndtr(-1)))


@pytest.mark.parametrize(("sign", "expected"), [("|", 3.0), ("&", 4.5)])
def test_many_fully_correlated_modes_fail_as_the_deciding_one(sign, expected):
    rule, beta = Gate(sign, tuple("abcd")), np.array([[3.5, 3.0, 4.5, 3.0]])
    # The integral has 512 points, and one part in 512 of Pf is 6e-4 in β.
    assert system_beta(rule, beta, np.ones((1, 4, 4))) == pytest.approx([expected], abs=6e-4)
