"""Reference values: OpenTURNS, or a closed form where one is written out."""

import numpy as np
import pytest
from scipy import optimize, special, stats
from support.cases import beam, draws, normals, run, solve

import bayes_rel as br

MARGIN = {"R": br.Normal(mean=9, std=0.6), "S": br.Normal(mean=5, std=0.8)}


def form(variables, g, **options):
    return solve(variables, g, method="form", **options)


def shipped(name, **overrides):
    document = br.load_study(name, overrides).run(method="form").to_dict()
    assert document["trusted"]
    return next(iter(document["limit_states"].values()))


def test_form_is_exact_for_a_linear_margin():
    outcome = form(MARGIN, "R - S")
    assert list(outcome["beta"].values()) == pytest.approx([4.0] * 5)
    assert list(outcome["pf"].values()) == pytest.approx([special.ndtr(-4)] * 5)
    assert outcome["importance"] == pytest.approx({"R": 0.36, "S": 0.64})
    assert outcome["error"] is None


def test_the_beam():
    stress, tip = run(beam(), method="form")["limit_states"].values()
    assert stress["beta"]["nominal"] == pytest.approx(3.056686, abs=1e-6)
    point = {"X": 706.45, "Y": 1146.31, "R": 36570.35, "E": 29e6}
    assert stress["design_point"] == pytest.approx(point, abs=0.01)
    assert tip["beta"]["nominal"] == pytest.approx(3.548880, abs=1e-6)
    point = {"X": 785.62, "Y": 1100.96, "R": 40000, "E": 2.63196e7}
    assert tip["design_point"] == pytest.approx(point, rel=2e-5)
    tip = run(beam(D0=2.145), method="form")["limit_states"]["displacement"]
    assert tip["beta"]["nominal"] == pytest.approx(3.100074, abs=1e-6)


@pytest.mark.parametrize(("b", "h", "beta"), [(5, 15, -3.07774), (8.68, 25, 2.50804)])
def test_the_short_column_also_where_its_mean_fails(b, h, beta):
    outcome = shipped("short_column", **{"constants.b": b, "constants.h": h})
    assert outcome["beta"]["nominal"] == pytest.approx(beta, abs=1e-5)
    assert outcome["pf"]["nominal"] == pytest.approx(special.ndtr(-beta), rel=1e-4)


@pytest.mark.parametrize(
    ("level", "cdf"), [(0.4, 0.047624), (0.75, 0.300209), (1, 0.5), (1.75, 0.845880)]
)
def test_the_lognormal_ratio(level, cdf):
    outcome = shipped("lognormal_ratio", **{"constants.level": level})
    assert outcome["pf"]["nominal"] == pytest.approx(cdf, abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "beta"),
    [
        ({}, 1.179418),
        ({"variables.v.family": "normal", "variables.L.family": "normal"}, 1.171419),
        (
            {
                "variables.v.family": "normal",
                "variables.L": {
                    "family": "lognormal",
                    "log_mean": np.log(1.25),
                    "log_std": 0.09975,
                },
                "correlations": [{"between": ["v", "L"], "value": -0.50125, "space": "normal"}],
            },
            1.047117,
        ),
    ],
)
def test_the_solder_joint(changes, beta):
    assert shipped("solder_joint", **changes)["beta"]["nominal"] == pytest.approx(beta, abs=2e-6)


def test_the_cubic_on_which_plain_hl_rf_cycles():
    outcome = shipped("cubic")
    assert outcome["beta"]["nominal"] == pytest.approx(2.225988, abs=1e-6)
    point = {"x1": 10 - 5 * 1.58282, "x2": 9.9 - 5 * 1.56515}
    assert outcome["design_point"] == pytest.approx(point, abs=1e-3)


@pytest.mark.parametrize(
    ("variable", "peer"),
    [
        (br.Gamma(shape=3, scale=2), stats.gamma(3, scale=2)),
        (br.Weibull(shape=2, scale=5), stats.weibull_min(2, scale=5)),
        (br.Gumbel(loc=1, scale=2), stats.gumbel_r(1, 2)),
        (br.Beta(a=8, b=40, lower=0, upper=10), stats.beta(8, 40, 0, 10)),
    ],
)
def test_beta_10_in_both_tails(variable, peer):
    tail = special.ndtr(-10)
    for side, limit in ((1, peer.ppf(tail)), (-1, peer.isf(tail))):
        outcome = form({"x": variable}, "s*(x - c)", constants={"s": side, "c": limit})
        assert outcome["beta"]["nominal"] == pytest.approx(10, abs=1e-5)


def test_unused_variables_change_nothing():
    outcome = form({"idle": br.Weibull(shape=2, scale=1), **MARGIN}, "R - S")
    assert outcome["beta"]["nominal"] == pytest.approx(4)
    assert outcome["importance"]["idle"] == 0
    assert outcome["design_point"]["idle"] == pytest.approx(np.log(2) ** 0.5)


def test_a_negative_mean_with_cov():
    outcome = form({"x": br.Normal(mean=-100, cov=0.1)}, "-70 - x")
    assert outcome["beta"]["nominal"] == pytest.approx(3)
    assert outcome["design_point"]["x"] == pytest.approx(-70)


@pytest.mark.parametrize("unit", [1e-200, 1e-12, 1e12, 1e200])
def test_the_units_of_g_do_not_matter(unit):
    outcome = form(MARGIN, "k*(R^3 - S^3)", constants={"k": unit})
    assert outcome["trusted"]
    assert outcome["beta"]["nominal"] == pytest.approx(4)


def test_a_step_into_nan_is_taken_back():
    # From 10, a full Newton step on log(x - 4) lands at -0.75.
    outcome = form({"x": br.Normal(mean=10, std=1)}, "log(x - 4)")
    assert outcome["trusted"]
    assert outcome["beta"]["nominal"] == pytest.approx(5)


@pytest.mark.parametrize(
    ("g", "beta"),
    [
        ("13.5 - x1^2 - x2^2", 13.5**0.5),  # no gradient at the origin
        ("5 - x2 - 0.5*x1^2", 3.0),  # the origin leads to a saddle at 5
        ("3 - x1 - where(x2 > 9, sqrt(x2 - 9), 0)", 3.0),  # NaN in a branch not taken
        ("3 - x1 - sqrt(max(x2 - 9, 0))", 3.0),
    ],
)
def test_awkward_starts(g, beta):
    assert form(normals(2), g)["beta"]["nominal"] == pytest.approx(beta)


@pytest.mark.parametrize("g", ["1 + x1^2", "exp(x1)", "(x1 - 2)^2", "log(-1 - x1^2)"])
def test_a_g_that_never_fails_gives_no_number(g):
    outcome = form(normals(1), g)
    assert not outcome["trusted"]
    assert outcome["codes"] == ["not_converged"]
    assert set(outcome["pf"].values()) == {None}


def test_draws_in_which_failure_is_impossible_do_not_spoil_the_bound():
    load = br.Uniform(lower=0, upper=br.Uniform(lower=9.5, upper=12.5))
    result = br.analyze(br.Problem({"x": load}, {"g": "10 - x"}), method="form")
    assert result.trusted
    assert result.to_dict()["limit_states"]["g"]["pf"]["upper"] == pytest.approx(2.35 / 12.35, 1e-3)
    exact = np.maximum(1 - 10 / draws(result, "x_upper"), 0)
    assert draws(result, "pf_g") == pytest.approx(exact, abs=1e-5)


def test_sqp_takes_over_where_curvatures_differ_by_orders_of_magnitude():
    weights, centres = np.array([1000, 10, 0.1]), np.array([0.5, 0.7, 1])

    def point(x1):
        return centres * 2 * weights * x1 / (1 + 2 * weights * x1)

    x1 = optimize.brentq(lambda x1: 3 - x1 + weights @ (point(x1) - centres) ** 2, 3, 4)
    outcome = form(normals(4), "3 - x1 + 1000*(x2 - 0.5)^2 + 10*(x3 - 0.7)^2 + 0.1*(x4 - 1)^2")
    assert outcome["trusted"]
    assert outcome["beta"]["nominal"] == pytest.approx(np.hypot(x1, np.linalg.norm(point(x1))))


def test_each_draw_takes_whichever_design_point_is_nearest_in_it():
    variables = {"x": br.from_summary(mean=0, std=1, n=10)}
    result = br.analyze(br.Problem(variables, {"g": "min(3 - x, 50*(3.2 + x))"}), method="form")
    mean, std = draws(result, "x_mean"), draws(result, "x_std")
    each = np.array([3 - mean, 3.2 + mean]) / std
    assert 0.1 < (each.argmin(axis=0) == 1).mean() < 0.5
    assert draws(result, "beta_g") == pytest.approx(each.min(axis=0), abs=1e-6)
    together = result.to_dict()["limit_states"]["g"]["multi_point_pf"]
    assert together["mean"] == pytest.approx(special.ndtr(-each).sum(axis=0).mean())
