import math

import pytest
from support.cases import STANDARD, beam, codes, run
from support.costly_problems import CUBIC, CUBIC_BETA, hidden, plain

import bayes_rel as br

slow = pytest.mark.slow


def fem(X, Y, E, w, t):
    tip = 4e6 / (E * w * t) * math.hypot(Y / t**2, X / w**2)
    return {"root": 600 * Y / (w * t**2) + 600 * X / (w**2 * t), "tip": tip}


def beam_on_solver(modes=("stress", "displacement"), n=None):
    written = beam(modes, n)
    sides = {"stress": ("R", "root"), "displacement": ("D0", "tip")}
    solver = br.Solver(function=fem, inputs=["X", "Y", "E", "w", "t"], outputs=["root", "tip"])
    limit_states = {m: dict(zip(("capacity", "demand"), sides[m], strict=True)) for m in modes}
    return br.Problem(
        written.variables, limit_states, constants=written.constants, solvers={"fem": solver}
    )


@pytest.mark.parametrize("made", [plain, pytest.param(hidden, marks=slow)])
def test_arsm_finds_the_cubics_design_point_in_twenty_evaluations(made):
    document = run(made(*CUBIC), method="arsm")
    outcome = document["limit_states"]["g"]
    assert document["trusted"]
    assert outcome["method"] == "arsm"
    assert outcome["evaluations"] <= 20
    assert outcome["beta"]["nominal"] == pytest.approx(CUBIC_BETA, abs=0.01)
    assert outcome["design_point"]["x1"] == pytest.approx(10 - 5 * 1.58282, abs=0.1)


@pytest.mark.parametrize("method", ["amv_plus", pytest.param("form", marks=slow)])
def test_finite_differences_find_the_cubics_design_point(method):
    document = run(hidden(*CUBIC), method=method)
    outcome = document["limit_states"]["g"]
    assert document["trusted"]
    assert outcome["beta"]["nominal"] == pytest.approx(CUBIC_BETA, abs=1e-3)
    assert outcome["evaluations"] <= 37  # the source's count for SQP


@slow
@pytest.mark.parametrize("method", ["form", "arsm"])
def test_a_search_starts_from_the_runs_of_other_test_data(method):
    first = run(beam_on_solver(["displacement"], 10), method=method, draws=1000)
    second = run(beam_on_solver(["displacement"], 14), method=method, draws=1000, confidence=0.9)
    assert second["trusted"]
    assert second["solvers"]["fem"]["fresh"] <= first["solvers"]["fem"]["fresh"] / 3


def test_differences_of_noisy_outputs_are_right_or_not_trusted():
    """The noise differs between platforms, and may by chance leave a gradient as it is."""
    noisy = hidden(CUBIC[0], "20 - x1 + 0.1*x2 + 0.1*sin(9871*x1 + 7333*x2)")
    document = run(noisy, method="amv_plus", max_calls=40)
    beta, exact = document["limit_states"]["g"]["beta"]["nominal"], 10.99 / math.hypot(5, 0.5)
    assert not document["trusted"] or beta == pytest.approx(exact, abs=0.03)


@pytest.mark.slow
def test_differences_of_coarsely_rounded_outputs_are_not_trusted():
    solver = br.Solver(
        function=lambda x1, x2: round(20 - x1 + 0.1 * x2), inputs=["x1", "x2"], outputs=["y"]
    )
    problem = br.Problem(CUBIC[0], {"g": "y"}, solvers={"s": solver})
    assert not run(problem, method="amv_plus", max_calls=30)["trusted"]


@slow
@pytest.mark.parametrize("method", ["mean_value", "amv", "amv_plus", "form", "sorm", "arsm"])
def test_a_method_on_a_solver_gives_what_it_gives_on_the_formula(method):
    settings = {"draws": 1000, "target_pf": 1e-3}
    exact = run(beam(n=10), method=method.replace("arsm", "form"), **settings)
    found = run(beam_on_solver(n=10), method=method, **settings)
    assert found["trusted"]
    for name, outcome in found["limit_states"].items():
        for figure in ("nominal", "lower"):
            expected = exact["limit_states"][name]
            assert outcome["beta"][figure] == pytest.approx(expected["beta"][figure], abs=0.02)
            assert outcome["psf"][figure] == pytest.approx(expected["psf"][figure], abs=0.003)
    assert found["system"]["beta"]["lower"] == pytest.approx(
        exact["system"]["beta"]["lower"], abs=0.02
    )


@slow
@pytest.mark.parametrize("experiments", ["factorial", "latin_hypercube"])
def test_a_surface_is_exact_for_its_degree_and_says_when_it_is_not(experiments):
    variables = {"a": STANDARD, "b": STANDARD, "c": STANDARD}
    flat, bent = "3*sqrt(3) - a - b - c", "2.5 - (a + b)/sqrt(2) + 0.1*(a - b)^2 + 0*c"
    for g, method, pf in (
        (flat, "linear_surface", 1.3499e-3),
        (bent, "quadratic_surface", 4.207e-3),
        (bent, "linear_surface", None),
    ):
        document = run(hidden(variables, g), method=method, experiments=experiments)
        assert document["trusted"] == bool(pf)
        if pf:
            assert document["limit_states"]["g"]["pf"]["nominal"] == pytest.approx(pf, rel=0.03)


@slow
def test_a_sampling_method_is_run_on_the_surrogate_and_says_so():
    document = run(beam_on_solver(["stress"]), method="monte_carlo")
    assert codes(document) == ["method_replaced"]
    assert document["limit_states"]["stress"]["pf"]["nominal"] == pytest.approx(1.118e-3, rel=0.08)
    assert document["limit_states"]["stress"]["evaluations"] < 60


@slow
def test_a_system_and_its_psf_by_the_default_method():
    document = run(beam_on_solver(), target_pf=1e-3)
    assert document["trusted"]
    assert document["system"]["pf"]["nominal"] == pytest.approx(1.275e-3, rel=0.05)
    tip = document["limit_states"]["displacement"]
    assert tip["psf"]["nominal"] == pytest.approx(1.0474, abs=0.002)


@slow
def test_solvers_in_a_chain_with_definitions_and_a_function_between():
    first = br.Solver(function=lambda s: math.exp(s / 2), inputs=["s"], outputs=["p"])
    second = br.Solver(function=lambda q, c: math.log(q) + c, inputs=["q", "c"], outputs=["r"])
    problem = br.Problem(
        {"a": STANDARD, "b": STANDARD, "c": STANDARD},
        {"g": lambda r: 3 * math.sqrt(3) - r},
        definitions={"s": "a + b", "q": "p^2"},
        solvers={"second": second, "first": first},
    )
    document = run(problem)
    assert document["trusted"]
    assert document["limit_states"]["g"]["beta"]["nominal"] == pytest.approx(3, abs=0.02)


@slow
def test_responses_and_sensitivities_of_an_output():
    problem = beam_on_solver(["stress"])
    slopes = 600 / (2.6041**2 * 3.6746), 600 / (2.6041 * 3.6746**2)
    mean, std = 500 * slopes[0] + 1000 * slopes[1], 100 * math.hypot(*slopes)
    asked = {"root": {"value": "root", "levels": [mean + 2 * std], "betas": [3]}}
    for method in ("auto", "form"):
        found = br.analyze_responses(problem, asked, method=method).to_dict()
        assert found["trusted"]
        root = found["responses"]["root"]
        assert root["levels"][0]["beta"]["nominal"] == pytest.approx(-2, abs=0.02)
        assert root["quantiles"][0]["level"]["nominal"] == pytest.approx(mean - 3 * std, rel=3e-3)
    found = br.sensitivity(problem, "root", methods="sobol").to_dict()["sensitivity"]["root"]
    share = (100 * slopes[0] / std) ** 2
    assert found["sobol"]["total"]["X"]["nominal"] == pytest.approx(share, abs=0.02)


@slow
def test_a_cascade_on_an_output():
    solver = br.Solver(function=lambda a: math.exp(a / 4), inputs=["a"], outputs=["load"])
    variables = {
        "a": STANDARD,
        "R1": br.Normal(mean=1.3, std=0.2),
        "R2": br.Normal(mean=1.2, std=0.2),
    }
    bars = {"left": "R1 - load/n_intact", "right": "R2 - load/n_intact"}
    exact, found = (
        br.progressive_failure(br.Problem(variables, **load), bars).to_dict()["progressive"]
        for load in ({"definitions": {"load": "exp(a/4)"}}, {"solvers": {"s": solver}})
    )
    assert found["beta"]["nominal"] == pytest.approx(exact["beta"]["nominal"], abs=0.02)


@slow
def test_a_sweep_varies_an_input_and_derivatives_do_not_pretend_to():
    values = [2.3, 2.6041, 3.0]
    exact = br.sweep(beam(["stress"]), "w", values, method="form").to_dict()["sweep"]["points"]
    found = br.sweep(
        beam_on_solver(["stress"]), "w", values, method="form", derivatives=True
    ).to_dict()
    for point, expected in zip(found["sweep"]["points"], exact, strict=True):
        betas = [each["limit_states"]["stress"]["beta"]["nominal"] for each in (point, expected)]
        assert betas[0] == pytest.approx(betas[1], abs=0.03)
    slopes = found["limit_states"]["stress"]["derivatives"]
    assert "constants.t" not in slopes
    assert "variables.R.mean" in slopes
    assert "no_derivative" in codes(found)


@slow
def test_plan_and_calibrate_work_on_surrogates():
    problems, settings = (beam(["stress"], 10), beam_on_solver(["stress"], 10)), {"method": "form"}
    exact, found = (br.plan(p, tests=10, draws=1000, **settings).to_dict() for p in problems)
    for name in "XYR":
        bounds = [each["plans"]["stress"][name]["expected_beta_lower"] for each in (found, exact)]
        assert bounds[0] == pytest.approx(bounds[1], abs=0.03)
    exact, found = (br.calibrate(p, repetitions=100, **settings).to_dict() for p in problems)
    held = [each["coverage"]["stress"]["lower"] for each in (found, exact)]
    assert held[0] == pytest.approx(held[1], abs=0.02)


@slow
@pytest.mark.parametrize(
    ("modes", "n", "area"), [(("stress", "displacement"), None, 9.520), (("stress",), 10, 10.549)]
)
def test_design_on_a_solver_finds_the_known_optimum(modes, n, area):
    constraints = [{"limit_state": mode, "beta": 3} for mode in modes]
    document = br.design(
        beam_on_solver(modes, n),
        minimize="w*t",
        variables={"w": (1, 4), "t": (1, 4)},
        constraints=constraints,
    ).to_dict()
    assert document["trusted"]
    assert document["design"]["objective"] == pytest.approx(area, rel=3e-3)
    assert document["design"]["evaluations"] == document["solvers"]["fem"]["calls"] < 100


def _solver(inputs, outputs):
    return br.Solver(function=lambda **_: 0, inputs=inputs, outputs=outputs)


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"solvers": {"s": _solver(["A"], ["y"])}}, r'solvers.s, inputs: "A" is not.*mean "a"'),
        ({"solvers": {"s": _solver(["k"], ["a"])}}, 'outputs: "a" is in variables too'),
        ({"solvers": {"s": len}}, "is not a solver"),
        ({"solvers": {"s": _solver(["k"], ["y"])}}, "no random variable enters it"),
        (
            {"solvers": {"s": _solver(["d"], ["y"])}, "definitions": {"d": "a + y"}},
            "its inputs depend on its own outputs",
        ),
        (
            {"solvers": {"s": _solver(["a"], ["y"])}, "definitions": {"y": "a"}},
            "definitions.y: this name is in solvers.s too",
        ),
    ],
)
def test_a_solver_that_does_not_fit_the_problem_is_refused(given, words):
    with pytest.raises(br.InputError, match=words):
        br.Problem({"a": STANDARD}, {"g": "3 - y"}, constants={"k": 1}, **given)
