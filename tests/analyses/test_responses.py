"""Level mappings. The levels and counts are from Eldred and others, on Dakota's methods."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import optimize, stats
from scipy.special import ndtr, ndtri
from support.cases import DISPLACEMENT, STRESS, beam, codes, draws, normals

import bayes_rel as br
from bayes_rel import analyze_responses
from bayes_rel.report.sections.responses import response_tables
from bayes_rel.report.terminal import render_text

LEVELS, CDF = [0.4, 0.75, 1, 1.75], np.array([0.047624, 0.300209, 0.5, 0.845880])
COLUMN_LEVELS = [
    *(-9, -8.75, -8.5, -8, -7.75, -7.5, -7.25),
    *np.arange(-7, -2, 0.5),
    *np.arange(-20, 0) / 10,
    *np.arange(6) / 20,
]
TESTED = br.Problem({"x": br.from_summary(mean=1e6, std=2, n=15)}, {"g": "x"})


def mapped(problem, method, settings=None, **asked):
    result = analyze_responses(problem, {"r": asked}, method=method, **settings or {})
    assert result.trusted, result
    return result.to_dict()["responses"]["r"]


def nominals(entries, key):
    return np.array([entry[key]["nominal"] for entry in entries])


@pytest.mark.parametrize("side", ["below", "above"])
@pytest.mark.parametrize(
    ("method", "settings", "within"),
    [
        ("amv", {"linearization": "u"}, 3e-5),
        ("amv_plus", {}, 2e-5),
        ("form", {}, 2e-5),
        ("sorm", {}, 2e-5),
        ("monte_carlo", {}, 0.03),
        *(
            pytest.param(m, {}, 0.03, marks=pytest.mark.slow)
            for m in ("auto", "importance", "subset")
        ),
    ],
)
def test_the_lognormal_ratio_both_ways(method, settings, within, side):
    p = CDF if side == "below" else 1 - CDF
    problem = br.load_study("lognormal_ratio").problem
    found = mapped(
        problem, method, settings, value="x1/x2", side=side, levels=LEVELS, probabilities=p
    )
    assert nominals(found["levels"], "probability") == pytest.approx(p, rel=within)
    assert nominals(found["quantiles"], "level") == pytest.approx(LEVELS, rel=within)


@pytest.mark.parametrize(
    "method",
    ["mean_value", "amv", "amv_plus", "monte_carlo", pytest.param("form", marks=pytest.mark.slow)],
)
def test_the_band_of_a_curve_whose_scatter_is_tiny_beside_its_values(method):
    asked = {"x": {"curve": 5, "betas": [-1.5, 2]}}
    result = analyze_responses(TESTED, asked, method=method, draws=400)
    found, within = result.to_dict()["responses"]["x"], 0.05 if method == "monte_carlo" else 1e-4
    assert result.trusted
    assert nominals(found["curve"], "beta") == pytest.approx([3, 1.5, 0, -1.5, -3], abs=0.35)
    mean, std = draws(result, "x_mean"), draws(result, "x_std")
    for point in found["curve"][1:-1]:
        beta = np.quantile((mean - point["level"]) / std, [0.05, 0.95], method="hazen")
        assert [point["beta"]["lower"], point["beta"]["upper"]] == pytest.approx(beta, abs=within)
    for i, beta in enumerate(asked["x"]["betas"]):
        assert (mean - draws(result, f"level_x_{i}")) / std == pytest.approx(beta, abs=within)


def test_the_bound_on_a_quantile_is_the_tolerance_limit():
    found = mapped(TESTED, "amv_plus", value="x", probabilities=0.1)
    factor = stats.nct(14, -ndtri(0.1) * 15**0.5).ppf(0.95) / 15**0.5
    assert (1e6 - found["quantiles"][0]["level"]["lower"]) / 2 == pytest.approx(factor, abs=0.01)


def design_point_beta(response, level):
    """By SciPy's SLSQP, for a response of three or four standard normals."""
    scale = abs(response(np.full(4, 0.1)) - response(np.zeros(4)))
    found = optimize.minimize(
        lambda u: u @ u / 2,
        np.zeros(4),
        jac=lambda u: u,
        constraints={"type": "eq", "fun": lambda u: (response(u) - level) / scale, "jac": None},
        method="SLSQP",
        tol=1e-10,
    )
    assert found.success
    return np.linalg.norm(found.x) * np.sign(response(np.zeros(4)) - level)


def column(u):
    p, m = 500 + 100 * u[0], 2000 + 400 * (0.5 * u[0] + 0.75**0.5 * u[1])
    y = 5 / 1.01**0.5 * np.exp(np.log(1.01) ** 0.5 * u[2])
    return 1 - 4 * m / (5 * 15**2 * y) - p**2 / (5 * 15 * y) ** 2


def beam_stress(u, w=2.45, t=3.88):
    stress = 600 * (1000 + 100 * u[1]) / (w * t**2) + 600 * (500 + 100 * u[0]) / (w**2 * t)
    return stress / (40000 + 2000 * u[2]) - 1


def beam_tip(u, w=2.45, t=3.88):
    load = np.hypot((1000 + 100 * u[1]) / t**2, (500 + 100 * u[0]) / w**2)
    return 4e6 / ((29e6 + 1.45e6 * u[3]) * w * t) * load / 2.2535 - 1


@pytest.mark.parametrize("linearization", ["x", "u"])
@pytest.mark.parametrize("name", ["short column", "beam"])
def test_amv_plus_needs_no_more_evaluations_than_dakotas(name, linearization):
    if name == "beam":
        problem, levels, forward, inverse = (
            beam(w=2.45, t=3.88, D0=2.2535),
            np.arange(11) / 10,
            89,
            69,
        )
        responses = {
            f"({STRESS['demand']})/R - 1": beam_stress,
            f"({DISPLACEMENT['demand']})/D0 - 1": beam_tip,
        }
    else:
        problem = br.load_study("short_column", {"constants.b": 5, "constants.h": 15}).problem
        levels, forward, inverse = COLUMN_LEVELS, 192, 171
        responses = {"1 - 4*M/(b*h**2*Y) - P**2/(b*h*Y)**2": column}
        assert len(levels) == 43
    spent = np.zeros(2)
    for value, response in responses.items():
        betas = [design_point_beta(response, level) for level in levels]
        settings = {"linearization": linearization}
        there = mapped(problem, "amv_plus", settings, value=value, levels=levels)
        back = mapped(problem, "amv_plus", settings, value=value, betas=betas)
        assert nominals(there["levels"], "beta") == pytest.approx(betas, abs=1e-5)
        assert nominals(back["quantiles"], "level") == pytest.approx(levels, abs=1e-5)
        spent += there["evaluations"], back["evaluations"]
    assert spent[0] <= forward
    assert spent[1] <= inverse


def test_a_response_that_equals_the_level_counts_as_below_it():
    problem = br.Problem(normals(1), {"g": "x1"})
    found = mapped(
        problem, "monte_carlo", value="min(max(x1, -1), 1) + where(x1 > 2, 1, 0)", levels=[-1, 1]
    )
    assert nominals(found["levels"], "probability") == pytest.approx(ndtr([-1, 2]), abs=1e-3)


def test_a_level_out_of_reach_gives_no_number():
    problem = br.Problem(normals(1), {"g": "x1"})
    asked = {"r": {"value": lambda x1: 2**x1, "levels": [-1, 2]}}
    document = analyze_responses(problem, asked, method="amv_plus").to_dict()
    assert codes(document) == ["not_converged"]
    assert document["warnings"][0]["message"].startswith("r, at the level -1: ")
    found = nominals(document["responses"]["r"]["levels"], "beta")
    assert list(found) == [None, pytest.approx(-1)]


def test_the_tables():
    asked = {"x": {"side": "above", "levels": [1e6 - 8, 1e6 + 2], "betas": 0}}
    document = analyze_responses(TESTED, asked, method="mean_value").to_dict()
    levels, quantiles, _ = (render_text([t]).splitlines() for t in response_tables(document))
    assert levels[0] == "x, from level to P(x > level):"
    assert levels[3].split()[:4] == ["999992", "1", "-", "3.17e-5"]
    assert levels[4].split()[:2] == ["1000002", "0.159"]
    assert quantiles[1].split() == ["probability", "beta", "level", "5%", "point", "95%", "point"]


@pytest.mark.parametrize(
    ("asked", "message"),
    [
        ({}, "responses: there is none"),
        ({"y": {}}, 'responses, y: "y" is not a variable or a definition'),
        ({"levels": [1]}, r"Write \[responses.NAME\]"),
        ({"x": {"level": 1}}, 'responses, x: .*Did you mean "levels"'),
        ({"x": {"side": "abov"}}, 'side: .*Did you mean "above"'),
        ({"x": {"probabilities": [0.5, 95]}}, "probabilities: 95 is out of range"),
        ({"x": {"levels": ["1"]}}, "levels: .*without quotes"),
        ({"x": {"curve": False}}, "nothing is asked"),
        ({"x": {"curve": 1}}, "curve: .*from 2 to 200"),
        ({"r": "x > 1"}, "value: this is a condition"),
        ({"r": "2*pi"}, "no random variable enters"),
        ({"r": "X + 1"}, 'Did you mean "x"'),
    ],
)
def test_bad_responses(asked, message):
    with pytest.raises(br.InputError, match=message):
        analyze_responses(TESTED, asked)


def test_a_refusal_loads_no_heavy_library():
    code = (
        "import sys, bayes_rel as br\n"
        "from bayes_rel import analyze_responses\n"
        "try: analyze_responses(br.load_study('cubic').problem, {'x1': {'betas': 99}})\n"
        "except br.InputError: print({'jax', 'scipy', 'pymc'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
