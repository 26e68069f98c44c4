"""A design's table, its refusals, and what the command shows."""

import json
import subprocess
import sys

import pytest
from support.cases import STANDARD

import bayes_rel as br
from bayes_rel.analyses.design.spec import STRATEGIES
from bayes_rel.analyses.design.strategies.catalog import CATALOG
from bayes_rel.report.terminal import result_text


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("variables.w.start", 5, r"design, variables\.w: start = 5 lies outside the range"),
        ("variables.w.lower", 9, "lower = 9 is above upper = 4"),
        ("variables.w", {"lower": 1}, "upper is missing"),
        ("variables.d", {"lower": 1, "upper": 2}, r"variables\.d: neither an objective nor"),
        ("variables.R", {"lower": 1, "upper": 2}, "R"),
        ("minimize", "L", 'no design variable enters "L"'),
        ("minimize", ["w", "t", "w*t"], "3 objectives"),
        ("minimise", "w", "minimize"),
        ("strategy", "sorra", "sora"),
        ("points", 5, "for two objectives"),
        ("constraints", [], "one or more"),
        ("constraints.0.limit_state", "stres", "stress"),
        ("constraints.0.pf", 1e-3, "beta and pf"),
        ("constraints.0.on", "mean", "predictive"),
        ("constraints.0", {"limit_state": "stress"}, "no target"),
        ("constraints.0", {"limit_state": "stress", "psf": 1}, "target_pf"),
        ("constraints.0", {"require": "t - w"}, "Write a comparison"),
    ],
)
def test_a_bad_table_is_refused_with_its_place(key, value, message):
    with pytest.raises(br.InputError, match=f"cantilever_design.*{message}"):
        br.load_study("cantilever_design", {f"design.{key}": value}).design()


def test_the_names_that_input_may_give_are_those_of_the_strategies():
    assert tuple(CATALOG) == STRATEGIES


def test_a_study_without_a_design_says_what_to_add():
    with pytest.raises(br.InputError, match=r"no \[design\] table"):
        br.load_study("short_column").design()


@pytest.mark.parametrize(
    ("overrides", "beta"), [({}, -3.07774), ({"constants.b": 8.68, "constants.h": 25}, 2.50804)]
)
def test_run_takes_the_starts_unless_a_constant_is_set(overrides, beta):
    document = br.load_study("short_column_design", overrides).run(method="form").to_dict()
    assert document["limit_states"]["yielding"]["beta"]["lower"] == pytest.approx(beta, abs=1e-4)


def command(*arguments, python=()):
    line = [sys.executable, *python, "-m", "bayes_rel", "design", "short_column_design", *arguments]
    return subprocess.run(line, capture_output=True, text=True)


def test_a_refusal_loads_no_jax():
    done = command("--set", "design.variables.b.start=1", python=["-X", "importtime"])
    assert done.returncode == 2
    assert "lies outside the range" in done.stderr
    assert not any(f" {name}\n" in done.stderr for name in ("jax", "scipy"))


def test_no_feasible_design_is_printed_and_saved_with_status_3(tmp_path):
    narrow = ["--set", "design.variables.b.upper=7", "--method", "form"]
    done = command(*narrow, "--json", "--out", str(tmp_path))
    document = json.loads(done.stdout)
    assert done.returncode == 3
    assert document == br.load_result(tmp_path).to_dict()
    assert document["design"]["variables"] == {"b": 7, "h": 25}
    text = result_text(document)
    assert "NOT MET" in text
    assert "The nearest design is b = 7, h = 25" in text.splitlines()[-1]


def test_a_front_is_listed_and_drawn_with_its_knee():
    problem = br.Problem({"x": STANDARD}, {"g": "w*t - 1 - x"}, constants={"w": 4, "t": 4})
    result = br.design(
        problem,
        minimize="w",
        maximize="-t",
        variables={"w": (1, 4), "t": (1, 4)},
        constraints=[{"limit_state": "g", "beta": 3}],
        points=4,
        method="form",
    )
    assert "3 (knee)" in result_text(result.to_dict())
    (ax,) = result.plot("front").axes
    front, knee = ax.lines
    assert front.get_ydata() == pytest.approx([-4, -3, -2, -1], abs=1e-3)
    assert knee.get_xydata()[0] == pytest.approx([2, -2], abs=1e-3)
    assert ax.get_ylabel() == "-t (to maximize)"
