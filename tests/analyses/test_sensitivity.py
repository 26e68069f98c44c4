import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats
from support.cases import STANDARD, codes, draws

import bayes_rel as br
from bayes_rel import sensitivity
from bayes_rel.report.terminal import result_text

slow = pytest.mark.slow
ISHIGAMI = br.Problem(
    {name: br.Uniform(lower="-pi", upper="pi") for name in "xyz"},
    constants={"a": 7, "b": 0.1},
    definitions={"f": "sin(x) + a*sin(y)^2 + b*z^4*sin(x)"},
)
_PARTS = np.array([(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 7**2 / 8, 8 * 0.1**2 * np.pi**8 / 225])
FIRST = np.array([_PARTS[0], _PARTS[1], 0]) / _PARTS.sum()
TOTAL = np.array([_PARTS[0] + _PARTS[2], _PARTS[1], _PARTS[2]]) / _PARTS.sum()


def figures(estimates, key="nominal"):
    return np.array([estimate[key] for estimate in estimates.values()])


def measured(problem, of, **options):
    document = sensitivity(problem, {"q": of}, **options).to_dict()
    return document["sensitivity"]["q"] | {"codes": codes(document), "trusted": document["trusted"]}


def test_ishigamis_indices_match_their_closed_form():
    found = measured(ISHIGAMI, "f", methods="sobol")
    assert figures(found["sobol"]["first_order"]) == pytest.approx(FIRST, abs=0.01)
    assert figures(found["sobol"]["total"]) == pytest.approx(TOTAL, abs=0.01)
    assert found["sobol"]["std"]["nominal"] == pytest.approx(_PARTS.sum() ** 0.5, rel=0.005)
    assert found["evaluations"] >= 5 * found["sobol"]["samples"]
    assert found["codes"] == []


def test_the_stated_error_matches_the_scatter_between_seeds():
    runs = [measured(ISHIGAMI, "f", methods="sobol", samples=8192, seed=s) for s in range(20)]
    for key, exact in (("first_order", FIRST), ("total", TOTAL)):
        misses = [figures(run["sobol"][key]) - exact for run in runs]
        errors = [list(run["sobol"][f"{key}_error"].values()) for run in runs]
        assert 0.6 < np.linalg.norm(misses) / np.linalg.norm(errors) < 1.5


def test_morris_effects_are_those_of_the_whole_grid():
    found = measured(ISHIGAMI, "f", methods="morris", trajectories=4000, levels=6)
    x, y, z = np.meshgrid(*[np.pi * (np.arange(6) - 2.5) / 3] * 3, indexing="ij")
    f = np.sin(x) + 7 * np.sin(y) ** 2 + 0.1 * z**4 * np.sin(x)
    effects = [np.subtract(*np.split(f, 2, axis)[::-1]).ravel() / 0.5 for axis in range(3)]
    morris = found["morris"]
    assert figures(morris["mu_star"]) == pytest.approx(np.abs(effects).mean(axis=1), abs=0.25)
    assert figures(morris["mu"]) == pytest.approx(np.mean(effects, axis=1), abs=0.3)
    assert figures(morris["sigma"]) == pytest.approx(np.std(effects, axis=1), abs=0.25)
    assert found["evaluations"] == 4 * 4000


@slow
def test_importance_factors_say_when_the_tangent_plane_misleads():
    found = measured(ISHIGAMI, "f")
    assert figures(found["importance_factors"]["share"]) == pytest.approx([1, 0, 0], abs=1e-9)
    assert (found["trusted"], found["codes"]) == (True, ["not_linear"])
    flat = measured(br.Problem({"x": STANDARD}), "x^2", methods="importance_factors")
    assert (flat["trusted"], flat["importance_factors"]["share"]["x"]["nominal"]) == (False, None)


def test_a_correlated_sum_has_its_closed_forms_in_every_draw():
    variables = {"A": br.from_summary(mean=1e6, std=1, n=10), "B": br.Normal(mean=0, std=2)}
    correlations = [{"between": ["A", "B"], "value": 0.5}]
    problem = br.Problem(variables | {"C": STANDARD}, {"m": "A + B - C"}, correlations=correlations)
    result = sensitivity(problem, draws=400)
    document, a = result.to_dict(), np.r_[1, draws(result, "A_std")]
    found, one = document["sensitivity"]["m"], np.ones_like(a)
    variance = a**2 + 4 + 2 * a + 1
    for estimates, parts, error in (
        (found["sobol"]["first_order"], [(a + 1) ** 2, (2 + a / 2) ** 2, one], 0.01),
        (found["sobol"]["total"], [0.75 * a**2, 3 * one, one], 0.01),
        (found["importance_factors"]["share"], [a**2, 4 * one, one], 1e-6),
        ({"AB": found["importance_factors"]["pairs"][0]["share"]}, [2 * a], 1e-6),
    ):
        exact = np.array(parts) / variance
        lower, upper = np.quantile(exact[:, 1:], [0.05, 0.95], axis=1, method="hazen")
        for key, expected in (("nominal", exact[:, 0]), ("lower", lower), ("upper", upper)):
            assert figures(estimates, key) == pytest.approx(expected, abs=error)
    scores = stats.norm.ppf((np.arange(8) + 0.5) / 8)
    steps = (scores[4:] - scores[:4]).mean() / 0.5
    assert figures(found["morris"]["mu"]) == pytest.approx(steps * np.array([1, 2, -1]), rel=0.03)
    assert codes(document) == ["dependent_inputs"]
    assert document["conclusion"] == "The variable that matters most to m is B."
    assert "A with B" in result_text(document)


@slow
def test_a_parent_is_credited_with_what_it_does_through_its_child():
    problem = br.Problem({"A": STANDARD, "B": br.Normal(mean="2*A", std=1), "C": STANDARD})
    found = measured(problem, "A + B + C")
    assert figures(found["sobol"]["total"]) == pytest.approx(np.array([9, 1, 1]) / 11, abs=0.01)
    factors = found["importance_factors"]
    assert figures(factors["share"]) == pytest.approx(np.array([1, 5, 1]) / 11, abs=0.002)
    assert [(p["between"], p["share"]["nominal"]) for p in factors["pairs"]] == [
        (["A", "B"], pytest.approx(4 / 11, abs=0.002))
    ]
    assert found["codes"] == ["dependent_inputs"]


@slow
def test_importance_factors_use_the_means_and_pearsons_correlation_of_skewed_variables():
    variables = {"x": br.Lognormal(mean=2, std=1), "y": br.Weibull(mean=3, std=0.6)}
    problem = br.Problem(variables, correlations=[{"between": ["x", "y"], "value": -0.3}])
    factors = measured(problem, "x^2 * y", methods="importance_factors")["importance_factors"]
    terms = np.array([12**2, 2.4**2, -0.6 * 12 * 2.4])
    found = [*figures(factors["share"]), factors["pairs"][0]["share"]["nominal"]]
    assert found == pytest.approx(terms / terms.sum(), rel=1e-6)


@slow
def test_sobols_g_function_of_twenty_variables_as_a_jax_function():
    a = np.r_[0, 1, 4.5, 9, [99] * 16]
    problem = br.Problem({f"x{i}": br.Uniform(lower=0, upper=1) for i in range(20)})

    def g(**x):
        return jnp.prod((jnp.abs(4 * jnp.stack([x[f"x{i}"] for i in range(20)]) - 2) + a) / (1 + a))

    sobol = measured(problem, g, methods="sobol")["sobol"]
    parts = 1 / 3 / (1 + a) ** 2
    variance = np.prod(1 + parts) - 1
    assert figures(sobol["first_order"]) == pytest.approx(parts / variance, abs=0.01)
    total = parts / (1 + parts) * (1 + variance) / variance
    assert figures(sobol["total"]) == pytest.approx(total, abs=0.01)


@slow
@pytest.mark.parametrize(
    ("of", "code"),
    [("sqrt(x) + y", "not_a_number"), ("x/y", "rough_indices"), ("0*x", "no_variance")],
)
def test_indices_that_do_not_exist_are_not_trusted(of, code):
    for seed in range(5):
        found = measured(br.Problem({"x": STANDARD, "y": STANDARD}), of, methods="sobol", seed=seed)
        assert (found["trusted"], found["codes"]) == (False, [code])


@slow
def test_a_study_reports_sensitivity_beside_its_limit_states():
    asked = {"sensitivity.of": ["yielding", "M/P"], "sensitivity.methods": ["morris"]}
    document = br.load_study("short_column", asked).run(method="form").to_dict()
    assert document["limit_states"]["yielding"]["beta"]["lower"] == pytest.approx(2.50804, abs=1e-4)
    signs = np.sign(figures(document["sensitivity"]["M/P"]["morris"]["mu"]))
    assert list(signs) == [-1, 1]
    assert "Sensitivity of yielding" in result_text(document)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("method", "sobol", 'Did you mean "methods"'),
        ("methods", ["sobal"], 'methods: .*Did you mean "sobol"'),
        ("methods", [], "methods: there is none"),
        ("of", "yeilding", 'of: .*Did you mean "yielding"'),
        ("of", "b*h", "no random variable enters"),
        ("of", ["P", "P"], "two have the same name"),
        ("of", [], "nothing to analyse"),
        ("levels", 5, "levels: 5 is odd"),
        ("samples", 0, "samples: 0 will not do"),
    ],
)
def test_a_wrong_request_is_refused_with_its_place(key, value, message):
    with pytest.raises(br.InputError, match=f"short_column, sensitivity.*{message}"):
        br.load_study("short_column", {f"sensitivity.{key}": value})
