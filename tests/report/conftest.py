"""One small result of each kind, saved once."""

import functools

import pytest

import bayes_rel as br

MARKUP = '<script>alert("x")</script> $\\nope{$ & 軸'
STRENGTHS = [412, 398, 431, 405, 388, 420, 415, 402, 426, 394]


def rod(**more):
    variables = {"R": br.fit(STRENGTHS, "normal"), "S": br.Normal(mean="k", std=30)}
    margin = {"yielding": {"capacity": "R", "demand": "S"}}
    units = {"R": "MPa", "S": "MPa", "k": "kN"}
    return br.Problem(variables, margin, constants={"k": 300}, **{"units": units} | more)


def lives(family="exponential"):
    table = {"hours": [3, 5, 8, 13, 21, 34, 55, 89], "cause": [MARKUP, "_seal"] * 4}
    return br.life(table, family, time="hours", cause="cause", uncertainty="none")


QUICK = {"method": "form", "draws": 400}
BARS = {"left": "R - S/n_intact", "right": "R - 2*S/n_intact"}
DESIGN = {"variables": {"k": (100, 400)}, "constraints": [{"limit_state": "yielding", "beta": 3}]}
MAKERS = {
    "run": lambda: br.analyze(rod(), **QUICK),
    "markup": lambda: br.analyze(rod(title=MARKUP, units={"R": "$\\no$<b>"}), **QUICK),
    "untrusted": lambda: br.analyze(
        br.Problem({"x": br.from_summary(mean=0, std=1, n=30)}, {"g": "12 - x"}),
        method="monte_carlo",
        samples=1000,
        draws=400,
    ),
    "fit": lambda: br.fit(STRENGTHS, "normal"),
    "life": lives,
    "sweep": lambda: br.sweep(rod(), "k", [280, 300, 320], **QUICK),
    "plan": lambda: br.plan(rod(), **QUICK),
    "calibrate": lambda: br.calibrate(rod(), repetitions=100, **QUICK),
    "design": lambda: br.design(rod(), maximize="k", **DESIGN, **QUICK),
    "responses": lambda: br.analyze_responses(rod(), {"S": {"curve": True}}, **QUICK),
    "sensitivity": lambda: br.sensitivity(rod(), methods="importance_factors", draws=400),
    "progressive": lambda: br.progressive_failure(rod(), BARS, draws=400, samples=256),
    "no draws": lambda: br.analyze(rod(), propagation="nested_form", **QUICK),
    "chains": lambda: br.fit(STRENGTHS, "weibull", status=["failed"] * 8 + ["right"] * 2),
    "mixture": lambda: br.fit(STRENGTHS, families=["normal", "lognormal"]),
    "beam": lambda: br.load_study("cantilever_beam").run(draws=400),
}


@pytest.fixture(scope="session")
def made():
    return functools.cache(lambda kind: MAKERS[kind]())


@pytest.fixture(scope="session")
def saved(made, tmp_path_factory):
    @functools.cache
    def saved(kind):
        made(kind).save(folder := tmp_path_factory.mktemp("saved"))
        return folder

    return saved


@pytest.fixture(scope="session")
def markup():
    return MARKUP


@pytest.fixture(scope="session")
def strengths():
    return STRENGTHS
