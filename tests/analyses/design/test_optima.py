"""Optima against the sources' values, closed forms and SciPy."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, optimize, stats
from scipy.special import ndtr, ndtri
from support.cases import STANDARD, beam, codes, draws

import bayes_rel as br
from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.reading import read_design
from bayes_rel.analyses.design.search.optimum import optimize as find_optimum
from bayes_rel.analyses.design.spec import STRATEGIES
from bayes_rel.problem.problem import compile_problem
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.settings import Settings

BOX = {"w": (1, 4), "t": (1, 4)}
# A raw quantile of 4,000 draws ripples by about 0.013 in β, or 0.1% in area. SciPy's search ends in
# a trough, and the smoothed search anywhere between a trough and a crest.
RIPPLE = 2e-3


def run_design(problem, constraints, variables=BOX, **keys):
    keys = keys if {"minimize", "maximize"} & set(keys) else keys | {"minimize": "w*t"}
    return br.design(problem, variables=variables, constraints=constraints, **keys)


def optimum(*arguments, **keys):
    document = run_design(*arguments, **keys).to_dict()
    assert document["trusted"], document["warnings"]
    return document["design"]


def beta(name, target=3, **keys):
    return {"limit_state": name, "beta": target, **keys}


def least_area(margin):
    constraint = {"type": "ineq", "fun": lambda design: margin(*design)}
    return optimize.minimize(np.prod, [3, 3.9], bounds=[(1, 4)] * 2, constraints=constraint).fun


def stress_beta(result, w, t, level=1):
    """The closed form for each of the result's draws."""
    slopes = {"X": -600 * level / w**2 / t, "Y": -600 * level / w / t**2, "R": 1}
    mean = sum(slope * result[f"{name}_mean"] for name, slope in slopes.items())
    return mean / np.sqrt(sum((s * result[f"{name}_std"]) ** 2 for name, s in slopes.items()))


def quantile(values, share):
    return np.quantile(values, share, method="hazen")


def parameters(result):
    return {f"{v}_{p}": draws(result, f"{v}_{p}") for v in "XYR" for p in ("mean", "std")}


@pytest.mark.parametrize("strategy", ["auto", *STRATEGIES])
@pytest.mark.parametrize(
    ("study", "area", "point", "most"),
    [
        ("short_column_design", 216.712, [8.6685, 25], 65),
        ("cantilever_design", 9.520, [2.45, 3.88], 181),
    ],
)
def test_every_strategy_reaches_the_published_optima(study, area, point, most, strategy):
    document = br.load_study(study).design(method="form", strategy=strategy).to_dict()
    found = document["design"]
    assert document["trusted"]
    assert found["objective"] == pytest.approx(area, rel=1e-4)
    assert list(found["variables"].values()) == pytest.approx(point, abs=0.01)
    assert strategy != "auto" or found["evaluations"] <= most


@pytest.mark.parametrize(("uncertainty", "area"), [("posterior", 10.549), ("sampling", 10.065)])
def test_the_beam_on_its_bound_and_the_price_of_ignorance(uncertainty, area):
    result = run_design(beam(["stress"], 10, uncertainty), [beta("stress")], method="form")
    document, own = result.to_dict(), parameters(result)
    found, price = document["design"], document["design"]["price_of_ignorance"]
    assert document["limit_states"]["stress"]["beta"]["lower"] == pytest.approx(3, abs=1e-3)
    assert found["objective"] == pytest.approx(area, rel=3e-3)
    exact = least_area(lambda w, t: quantile(stress_beta(own, w, t), 0.05) - 3)
    assert found["objective"] == pytest.approx(exact, rel=RIPPLE)
    assert quantile(stress_beta(own, **found["variables"]), 0.05) == pytest.approx(3, abs=1e-3)
    assert price["nominal"]["objective"] == pytest.approx(9.520, abs=1e-3)
    assert price["price"] == pytest.approx(found["objective"] - 9.520, abs=1e-3)

    twice, four_times = price["more_tests"]
    assert twice["tests"] == {"X": 20, "Y": 20, "R": 20}
    assert 9.52 < four_times["objective"] < twice["objective"] < found["objective"]
    with_twenty = optimum(beam(["stress"], 20, uncertainty), [beta("stress")], method="form")
    assert twice["objective"] == pytest.approx(with_twenty["objective"], rel=3e-3)


@pytest.mark.parametrize(
    ("constraint", "margin"),
    [
        (
            {"pf": 1e-3, "on": "predictive"},
            lambda own, w, t: np.log(1e-3 / ndtr(-stress_beta(own, w, t)).mean()),
        ),
        (
            {"beta": 3, "psf": 1.1},
            lambda own, w, t: quantile(stress_beta(own, w, t, 1.1), 0.05) - 3,
        ),
    ],
    ids=["predictive", "psf"],
)
def test_other_kinds_of_constraint(constraint, margin):
    asked = [{"limit_state": "stress"} | constraint]
    result = run_design(beam(["stress"], 10), asked, method="form", more_tests=[])
    own = parameters(result)
    exact = least_area(lambda w, t: margin(own, w, t))
    assert result.trusted
    found = result.to_dict()["design"]
    assert found["objective"] == pytest.approx(exact, rel=RIPPLE)
    assert margin(own, **found["variables"]) == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("on", ["bound", "predictive"])
def test_draws_without_weight_do_not_size_the_part(on):
    problem = compile_problem(beam(["stress"], 10))
    context = AnalysisContext.of(problem, Settings().overridden({"method": "form"}))
    own = {
        f"{name}_{key}": np.asarray(getattr(marginal, key))
        for name, marginal in context.joint.marginals.items()
        for key in ("mean", "std")
    }
    kept = own["R_mean"] > 40_200  # which leaves out the nominal set too
    weighted = replace(context.joint, log_weights=np.where(kept, 0, -np.inf))
    table = {"minimize": "w*t", "variables": BOX, "constraints": [beta("stress", on=on)]}
    found = find_optimum(Program(replace(context, joint=weighted), read_design(table, problem)))
    betas = stress_beta(own, **found.variables)[kept]
    exact = quantile(betas, 0.05) if on == "bound" else -ndtri(ndtr(-betas).mean())
    assert (found.feasible, found.converged) == (True, True)
    assert exact == pytest.approx(3, abs=1e-3)


@pytest.mark.parametrize("start", [(0.01, 0.01), (400, 400), (400, 0.01)])
def test_a_poor_start_in_wide_ranges_reaches_the_optimum(start):
    ranges = {
        n: {"lower": 0.01, "upper": 400, "start": s} for n, s in zip("wt", start, strict=True)
    }
    found = optimum(beam(D0=2.2535), [beta("stress"), beta("displacement")], ranges, method="form")
    assert found["objective"] == pytest.approx(9.520, abs=1e-3)


def test_deterministic_constraints_hold_at_the_means():
    asked = [
        {"require": "R >= 600*Y/(w*t**2) + 600*X/(w**2*t)"},
        {"require": "4e6/(E*w*t) * sqrt((Y/t**2)**2 + (X/w**2)**2) <= 2.2535"},
    ]
    found = optimum(beam(D0=2.2535), asked, method="form")
    assert list(found["variables"].values()) == pytest.approx([2.35, 3.33], abs=5e-3)
    assert [c["active"] for c in found["constraints"]] == [False, True]


def test_no_feasible_design_gives_the_nearest_and_names_what_fails():
    asked = [beta("stress"), {"require": "w + t <= 5"}]
    document = run_design(beam(), asked, method="form").to_dict()
    assert (document["trusted"], codes(document)) == (False, ["no_feasible_design"])
    assert "stress (bound) has β = -2.83" in document["warnings"][0]["message"]
    exact = {"X_mean": 500, "X_std": 100, "Y_mean": 1e3, "Y_std": 100, "R_mean": 4e4, "R_std": 2e3}
    best = max(stress_beta(exact, w, 5 - w) for w in np.linspace(1, 4, 601))
    stress, condition = document["design"]["constraints"]
    assert (stress["met"], condition["met"]) == (False, True)
    assert stress["found"]["beta"] == pytest.approx(best, abs=1e-3)


def test_a_parallel_system():
    modes = {"one": "a - u1", "two": "b - u2"}
    problem = br.Problem(
        {"u1": STANDARD, "u2": STANDARD}, modes, constants={"a": 1, "b": 1}, system="all"
    )
    ranges = {"a": (0, 6), "b": (0, 6)}
    found = optimum(problem, [beta("system", 4)], ranges, minimize="a^2 + 2*b^2", method="form")
    a = np.linspace(0, 3.8, 3801)
    assert found["objective"] == pytest.approx(
        (a**2 + 2 * ndtri(ndtr(-4) / ndtr(-a)) ** 2).min(), rel=1e-3
    )


def coupled(back):
    return br.Problem(
        {"x": br.Normal(mean=1, std=0.1), "R": br.Normal(mean=10, std=1)},
        {"g": "R - load"},
        constants={"a": 2, "b": 2},
        definitions={"load": "10*x/a + 0.5*sag", "sag": f"{back} + 1/b"},
        coupled={"sag": 0},
    )


@pytest.mark.slow
def test_coupled_disciplines_are_differentiated_at_their_fixed_point():
    ranges = {"a": (0.1, 9), "b": (0.1, 9)}
    found = optimum(coupled("0.4*load"), [beta("g")], ranges, minimize="a + b", method="form")
    a = np.linspace(2, 4, 20001)
    b = 0.5 / (0.8 * (10 - 3 * np.hypot(1, 1.25 / a)) - 10 / a)
    assert found["objective"] == pytest.approx((a + b)[b > 0].min(), rel=1e-4)


@pytest.mark.slow
def test_a_coupling_that_never_converges_is_named():
    with pytest.raises(br.InputError, match="coupling of load and sag does not converge"):
        run_design(coupled("load^2"), [beta("g")], {"a": (1, 9)}, minimize="a", method="form")


def test_the_check_corrects_what_form_gets_wrong():
    """FORM would allow a load of 12,353. The ranges span nine orders of magnitude."""
    problem = br.Problem(
        {"R": br.Weibull(shape=8, scale=3e8), "S": br.Gumbel(mean="load", cov=0.2)},
        {"g": {"capacity": "R*A", "demand": "S"}},
        constants={"load": 1e9, "A": 1e-9},
    )

    def pf(load):
        scale = 0.2 * load * np.sqrt(6) / np.pi
        S, R = stats.gumbel_r(load - np.euler_gamma * scale, scale), stats.weibull_min(8, 0, 6e4)
        x = np.linspace(0, 10 * load, 2001)
        return integrate.simpson(S.pdf(x) * R.cdf(x), x=x)

    asked = [{"limit_state": "g", "pf": 1e-5}, {"require": "A <= 2e-4"}]
    found = optimum(problem, asked, {"load": (1, 1e9), "A": (1e-9, 1)}, maximize="load")
    exact = optimize.brentq(lambda load: pf(load) - 1e-5, 1e4, 2e4)
    assert found["objective"] == pytest.approx(exact, rel=3e-3)
    assert found["constraints"][0]["found"]["pf"] <= 1.002e-5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("g", "exact"),
    [
        ("c - x^2 - y^2", stats.chi2.isf(1e-3, 2)),
        ("c - abs(x) + 0*y", stats.norm.isf(5e-4)),
        ("where(x + y > c, -1, 1)", stats.norm.isf(1e-3) * np.sqrt(2)),
    ],
)
def test_limit_states_that_defeat_a_single_design_point(g, exact):
    problem = br.Problem({"x": STANDARD, "y": STANDARD}, {"g": g}, constants={"c": 1})
    found = optimum(problem, [{"limit_state": "g", "pf": 1e-3}], {"c": (0, 30)}, minimize="c")
    assert found["objective"] == pytest.approx(exact, rel=5e-3)


@pytest.mark.slow
def test_a_wavy_limit_state_against_quadrature():
    problem = br.Problem(
        {"x": br.Normal(mean="a", std=0.1), "y": br.Normal(mean="b", std=0.1)},
        {"g": "-x*sin(4*x) - 1.1*y*sin(2*y)"},
        constants={"a": 2.5, "b": 2.5},
    )
    ranges = {"a": (0, 3.7), "b": (0, 4)}
    found = optimum(problem, [beta("g", 2)], ranges, minimize="(a - 3.7)^2 + (b - 4)^2")
    u = 0.1 * ndtri((np.arange(20_000) + 0.5) / 20_000)

    def spare(b, a):
        levels = np.sort(1.1 * (b + u) * np.sin(2 * (b + u)))
        holds = np.searchsorted(levels, -(a + u) * np.sin(4 * (a + u))).mean() / len(u)
        return ndtri(holds) - 2

    edge = [(a, optimize.brentq(spare, 2.9, 3.5, (a,))) for a in np.linspace(2.75, 2.95, 41)]
    exact = min((a - 3.7) ** 2 + (b - 4) ** 2 for a, b in edge)
    assert found["objective"] == pytest.approx(exact, rel=5e-3)


@pytest.mark.slow
def test_a_calibrated_bound_gives_a_lighter_beam():
    result = run_design(beam(["stress"], 10), [beta("stress")], method="form", calibrated=True)
    document, own = result.to_dict(), parameters(result)
    level = document["limit_states"]["stress"]["calibration"]["lower"]
    exact = least_area(lambda w, t: quantile(stress_beta(own, w, t), 1 - level) - 3)
    assert result.trusted
    assert document["design"]["objective"] == pytest.approx(exact, rel=2e-3)
    assert exact < 10.4


@pytest.mark.parametrize("how", ["epsilon", "weighted", "goals"])
def test_a_front_lies_on_the_constraint_with_its_knee_in_the_middle(how):
    problem = br.Problem({"x": STANDARD}, {"g": "w*t - 1 - x"}, constants={"w": 4, "t": 4})
    found = optimum(problem, [beta("g")], minimize=["w", "t"], front=how, points=7, method="form")
    points = np.array([point["objective"] for point in found["front"]])
    assert len(points) >= 5
    assert points.prod(axis=1) == pytest.approx(4, rel=1e-3)
    assert [points[0, 0], points[-1, 1]] == pytest.approx([1, 1], abs=1e-3)
    assert found["objective"] == pytest.approx([2, 2], abs=1e-2)
    assert found["objective"] == found["front"][found["knee"]]["objective"]


@pytest.mark.slow
def test_the_front_of_area_against_robustness():
    result = br.load_study("cantilever_front").design(method="form", draws=1000)
    front, own = result.to_dict()["design"]["front"], parameters(result)
    exact = {"X_mean": 500, "X_std": 100, "Y_mean": 1e3, "Y_std": 100, "R_mean": 4e4, "R_std": 2e3}
    areas, gaps = np.array([point["objective"] for point in front]).T
    assert result.trusted
    assert areas[0] == pytest.approx(9.52, abs=2e-3)
    assert (np.diff(areas) > 0).all()
    assert (np.diff(gaps) < 0).all()
    for point, gap in zip(front, gaps, strict=True):
        w, t = point["variables"].values()
        high, low = (
            optimize.brentq(
                lambda s, p=p, w=w, t=t: quantile(stress_beta(p, w, t, s), 0.05) - 3, 0.5, 3
            )
            for p in (exact, own)
        )
        assert gap == pytest.approx(high - low, rel=0.03)
