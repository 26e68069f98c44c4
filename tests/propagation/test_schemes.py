"""The tables of bounds are those of the PRODAF methods manual, section 3.4."""

import numpy as np
import pytest
from scipy import special, stats
from support.cases import beam, codes, draws, run, solve

import bayes_rel as br

SLOW = pytest.mark.slow
WITH_DRAWS, SEARCHES = ("reweight", "response_surface"), ("local_linear", "nested_form")
MARGIN = {"capacity": "R", "demand": "S"}
MODULUS = [159, 165, 165, 165, 170, 170, 170, 172, 176, 176, 176, 177]
MODULUS += [177, 186, 187, 188, 191, 192, 193, 194, 196, 197, 202, 213]


def of_beam(mode, n, uncertainty, **settings):
    document = run(beam([mode], n, uncertainty), **settings)
    assert document["trusted"]
    return document["limit_states"][mode]


@pytest.mark.parametrize(
    ("mode", "n", "bound"),
    [
        ("stress", 10, 2.3741),
        ("stress", 20, 2.5457),
        ("stress", 1000, 2.9738),
        pytest.param("displacement", 10, 2.7028, marks=SLOW),
        pytest.param("displacement", 20, 2.9162, marks=SLOW),
        pytest.param("displacement", 1000, 3.4459, marks=SLOW),
    ],
)
def test_nested_form_gives_the_manuals_bounds(mode, n, bound):
    outcome = of_beam(mode, n, "sampling", propagation="nested_form")
    assert outcome["beta"]["lower"] == pytest.approx(bound, abs=1e-3)
    assert (outcome["method"], outcome["has_draws"]) == ("form", False)


@pytest.mark.parametrize(
    ("mode", "method", "bound"),
    [
        ("stress", "auto", 2.376),
        pytest.param("stress", "monte_carlo", 2.376, marks=SLOW),
        pytest.param("displacement", "auto", 2.686, marks=SLOW),
    ],
)
def test_local_linear_gives_the_mean_of_the_manuals_four_trials(mode, method, bound):
    outcome = of_beam(mode, 10, "sampling", propagation="local_linear", method=method)
    assert outcome["beta"]["lower"] == pytest.approx(bound, abs=0.015)


@pytest.mark.parametrize("scheme", WITH_DRAWS)
@pytest.mark.parametrize(
    ("uncertainty", "n", "bound", "predictive"),
    [
        ("sampling", 10, 2.325, 2.49e-3),
        ("posterior", 10, 1.913, 6.81e-3),
        pytest.param("sampling", 20, 2.519, None, marks=SLOW),
        pytest.param("sampling", 1000, 2.973, None, marks=SLOW),
        pytest.param("posterior", 20, 2.322, None, marks=SLOW),
        pytest.param("posterior", 1000, 2.969, None, marks=SLOW),
    ],
)
def test_the_schemes_with_draws_give_the_exact_bounds(scheme, uncertainty, n, bound, predictive):
    outcome = of_beam("stress", n, uncertainty, propagation=scheme)
    assert outcome["beta"]["lower"] == pytest.approx(bound, abs=0.025)
    assert outcome["evaluations"] < 20_000
    if predictive:
        assert outcome["pf"]["mean"] == pytest.approx(predictive, rel=0.06)


@SLOW
@pytest.mark.parametrize("scheme", ["nested", *WITH_DRAWS])
@pytest.mark.parametrize(
    ("n", "low", "high"), [(10, 2.63, 2.68), (20, 2.85, 2.91), (1000, 3.4, 3.44)]
)
def test_the_displacement_agrees_with_the_manuals_nested_monte_carlo(scheme, n, low, high):
    """Its four trials at n = 10 span 0.05, so its one at each other n is given about as much."""
    assert low < of_beam("displacement", n, "sampling", propagation=scheme)["beta"]["lower"] < high


@SLOW
def test_reweighting_has_the_bounds_of_nested_for_a_hundredth_of_the_evaluations():
    nested, cheap = (run(beam(n=10), propagation=scheme) for scheme in ("nested", "reweight"))
    assert cheap["trusted"]
    pairs = [(nested["limit_states"][m], cheap["limit_states"][m]) for m in nested["limit_states"]]
    for full, own in [*pairs, (nested["system"], cheap["system"])]:
        assert own["beta"] == pytest.approx(full["beta"], abs=0.05)
        assert own["evaluations"] <= full["evaluations"] / 100


@pytest.mark.parametrize("scheme", [*WITH_DRAWS, *SEARCHES])
def test_one_judged_mean_gives_closed_forms_for_every_statement(scheme, tmp_path):
    """β is N(3, 0.3), and the PSF is N(10, 0.3) less 3.09, over 7."""
    strength = br.Normal(mean=br.Normal(mean=10, std=0.3), std=1)
    problem = br.Problem({"R": strength}, {"g": {"capacity": "R", "demand": 7}})
    result = br.analyze(
        problem, propagation=scheme, target_pf=1e-3, confidences=[0.99], required_pf=3e-3
    )
    outcome, beta = result.to_dict()["limit_states"]["g"], stats.norm(3, 0.3)
    assert result.trusted
    assert outcome["propagation"] == scheme
    figures = {
        "nominal": 3,
        "mean": 3,
        "median": 3,
        "lower": beta.ppf(0.05),
        "upper": beta.isf(0.05),
    }
    assert outcome["beta"] == pytest.approx(figures, abs=0.02)
    factors = {key: 1 + (b + special.ndtri(1e-3)) / 7 for key, b in figures.items()}
    assert outcome["psf"] == pytest.approx(factors, abs=0.003)
    assert outcome["pf"]["mean"] == pytest.approx(special.ndtr(-3 / np.hypot(1, 0.3)), rel=0.05)
    assert outcome["confidences"][0]["beta"]["lower"] == pytest.approx(beta.ppf(0.01), abs=0.02)
    met = beta.sf(-special.ndtri(3e-3))
    assert outcome["requirement"]["confidence"] == pytest.approx(met, abs=0.02)

    result.save(tmp_path)
    saved = set(br.load_result(tmp_path).to_arviz().posterior.data_vars)
    has_draws = scheme in WITH_DRAWS
    assert saved == {"R_mean", "R_std", *["pf_g", "beta_g", "psf_g"] * has_draws}
    assert outcome["has_draws"] is has_draws
    assert codes(result.to_dict()) == ["no_draws"] * (not has_draws)


def paired():
    """The two means move together, so that their uncertainty all but cancels."""
    from bayes_rel.arviz_lines import from_datasets

    xarray = pytest.importorskip("xarray")
    a, b = np.random.default_rng(0).standard_normal((2, 4, 1000))
    means = {"r": 9 + a, "s": 5 + a + 0.2 * b}
    posterior = xarray.Dataset({k: (("chain", "draw"), v) for k, v in means.items()})
    idata = from_datasets({"posterior": posterior})
    return {name: br.from_posterior(idata, "normal", mean=name.lower(), std=1) for name in "RS"}


def judged(mean, std):
    return br.Normal(mean=mean, std=std)


KINDS = {
    "paired": paired,
    "nuts": lambda: {"R": br.fit(MODULUS, "weibull"), "S": judged(120, 8)},
    "bootstrap": lambda: {
        "R": br.fit(MODULUS, "weibull", uncertainty="bootstrap"),
        "S": judged(120, 8),
    },
    "average": lambda: {"R": br.fit(MODULUS, "average"), "S": judged(120, 8)},
    "correlated": lambda: {
        "R": br.from_summary(log_mean=2.3, log_std=0.1, n=20),
        "S": br.Gumbel(mean=judged(5, 0.3), cov=0.2),
    },
    "conditional": lambda: {
        "R": br.from_summary(mean=16, std=1.5, n=30),
        "H": br.Weibull(shape=1.5, scale=judged(2.8, 0.2)),
        "S": br.Lognormal(log_mean="1.6 + 0.3*H**0.5", log_std=judged(0.1, 0.01)),
    },
    "tabulated": lambda: {
        "R": br.Gamma(mean=judged(10, 0.3), std=judged(1, 0.1)),
        "S": judged(5, 1),
    },
    "moving ends": lambda: {
        "R": br.Uniform(lower=judged(8, 0.3), upper=14),
        "S": br.Uniform(lower=3, upper=judged(9.5, 0.3)),
    },
}


@pytest.mark.statistical
@pytest.mark.parametrize("scheme", [*WITH_DRAWS, *SEARCHES])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_variable_gives_the_bounds_of_nested(kind, scheme):
    correlations = [{"between": ["R", "S"], "value": -0.4}] * (kind == "correlated")
    method = "form" if scheme == "nested_form" else "auto"
    nested, own = (
        solve(
            KINDS[kind](),
            MARGIN,
            correlations=correlations,
            method=method,
            target_pf=1e-3,
            propagation=s,
        )
        for s in ("nested", scheme)
    )
    assert own["trusted"]
    # FORM over the parameters has an error of its own, which is 0.05 in the manual's table.
    beta, psf = (0.03, 0.005) if scheme in WITH_DRAWS else (0.08, 0.015)
    for key in ("nominal", "lower"):
        assert own["beta"][key] == pytest.approx(nested["beta"][key], abs=beta)
        assert own["psf"][key] == pytest.approx(nested["psf"][key], abs=psf)
    for family, bound in nested.get("families", {}).get("R", {}).items():
        if scheme in WITH_DRAWS:
            found = own["families"]["R"][family]["beta_lower"]
            assert found == pytest.approx(bound["beta_lower"], abs=0.05)


@SLOW
@pytest.mark.parametrize("scheme", [*WITH_DRAWS, *SEARCHES])
@pytest.mark.parametrize("rule", ["any", "all"])
def test_a_system_of_independent_modes_has_its_closed_form(rule, scheme):
    variables = {"a": br.Normal(mean=judged(2.5, 0.2), std=1), "b": judged(2, 1)}
    document = run(br.Problem(variables, {"p": "a", "q": "b"}, system=rule), propagation=scheme)
    p, q = special.ndtr(-stats.norm(2.5, 0.2).ppf(0.05)), special.ndtr(-2)
    assert document["trusted"]
    exact = p * q if rule == "all" else p + q - p * q
    assert document["system"]["pf"]["upper"] == pytest.approx(exact, rel=0.06)


def test_reweighting_gives_each_draw_its_own_beta():
    result = br.analyze(beam(["stress"], 10), propagation="reweight", draws=1000)
    x, y = 600 / (2.6041**2 * 3.6746), 600 / (2.6041 * 3.6746**2)
    mean, std = ([draws(result, f"{name}_{key}") for name in "RXY"] for key in ("mean", "std"))
    exact = np.dot([1, -x, -y], mean) / np.sqrt(np.dot([1, x * x, y * y], np.square(std)))
    assert np.quantile(np.abs(draws(result, "beta_stress") - exact), 0.99) < 0.04


def test_a_first_order_bound_is_held_against_the_draws():
    document = run(beam(["stress"], 10), propagation="nested_form")
    check = document["limit_states"]["stress"]["outer_check"]
    assert codes(document) == ["no_draws", "first_order_bound"]
    assert check["lower"] == pytest.approx(1.913, abs=0.02)
    assert not run(beam(["stress"], 3), propagation="nested_form")["trusted"]


def test_weights_that_collapse_are_named_with_the_mend():
    document = run(beam(["stress"], 10), propagation="reweight", method="monte_carlo", samples=2000)
    assert (document["trusted"], codes(document)[0]) == (False, "weights_collapsed")
    assert 'propagation = "nested"' in document["warnings"][0]["message"]


@SLOW
def test_many_uncertain_variables_are_too_many_for_one_sample():
    variables = {f"x{i}": br.from_summary(mean=1, std=1, n=6) for i in range(20)}
    outcome = solve(variables, " + ".join(variables), propagation="reweight", samples=20_000)
    assert (outcome["trusted"], outcome["codes"][0]) == (False, "weights_collapsed")


@SLOW
def test_failures_that_no_anchor_reaches_are_named():
    """Six ends move, and failure needs all of them: few samples leave room for few anchors."""
    variables = {f"x{i}": br.Uniform(lower=0, upper=judged(1, 0.1)) for i in range(6)}
    g = "5 - " + " - ".join(variables)
    outcome = solve(variables, g, propagation="reweight", samples=2000)
    assert (outcome["trusted"], outcome["codes"][0]) == (False, "support_moves")


@SLOW
@pytest.mark.parametrize(
    ("g", "code"),
    [("sin(5*a/2) + 2 - (a^2 + 4)*(b - 1)/20", "poor_surface"), ("1 + a^2 + b^2", "no_failures")],
)
def test_a_surface_that_the_true_limit_state_does_not_bear_out_is_not_trusted(g, code):
    variables = {n: br.from_summary(mean=m, std=1, n=20) for n, m in (("a", 1.5), ("b", 2.5))}
    outcome = solve(variables, g, propagation="response_surface", method="form")
    assert (outcome["trusted"], outcome["codes"][0]) == (False, code)


def test_a_search_over_a_single_draw_gives_that_draws_beta():
    variables = {"R": judged(judged(9, 0.3), 0.6), "S": judged(5, 0.8)}
    problem = br.Problem(variables, {"g": MARGIN})
    result = br.analyze(problem, method="form", propagation="nested_form", draws=1)
    (mean,) = draws(br.analyze(problem, method="form", draws=1), "R_mean")
    beta = result.to_dict()["limit_states"]["g"]["beta"]
    assert (beta["nominal"], beta["lower"]) == pytest.approx((4, mean - 5))


def test_with_nothing_uncertain_the_method_does_it_all():
    outcome = run(beam(["stress"]), propagation="nested_form", method="form")["limit_states"]
    assert outcome["stress"]["propagation"] == "nested"
    assert outcome["stress"]["beta"]["lower"] == pytest.approx(3.056686)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"propagation": "reweight", "method": "form"}, 'from auto, .*or "nested_form"'),
        ({"propagation": "nested_form", "method": "monte_carlo"}, 'auto, form; .*"local_linear"'),
        ({"propagation": "nested_form", "calibrated": True}, "calibrated: .*Set propagation"),
        ({"propagation": "reweigh"}, 'Did you mean "reweight"'),
        ({"propagation": "reweight", "extrapolate_psf": True, "target_pf": 1e-5}, "Remove one"),
        ({"propagation": "reweight", "method": "monte_carlo", "samples": 10**9}, "at most"),
    ],
)
def test_a_scheme_that_cannot_be_done_is_refused_with_the_mend(settings, message):
    with pytest.raises(br.InputError, match=message):
        run(beam(["stress"], 10), **settings)
