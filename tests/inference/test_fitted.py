import numpy as np
import pytest
from scipy import optimize, special, stats
from support.cases import beam, codes, draws, nominal, run

import bayes_rel as br

# The members that data are simulated from, with SciPy's name for each parameter's meaning.
PEERS = {
    "weibull": (lambda shape, scale: stats.weibull_min(shape, scale=scale), (2.5, 40)),
    "gumbel": (stats.gumbel_r, (-30, 4)),
    "gumbel_min": (stats.gumbel_l, (30, 4)),
    "gamma": (lambda shape, scale: stats.gamma(shape, scale=scale), (3, 2)),
    "exponential": (lambda rate: stats.expon(scale=1 / rate), (0.01,)),
    "uniform": (lambda lower, upper: stats.uniform(lower, upper - lower), (2, 9)),
    "beta": (lambda a, b, lower, upper: stats.beta(a, b, lower, upper - lower), (3, 5, 1, 11)),
    "johnson_su": (stats.johnsonsu, (-1, 1.5, 5, 2)),
    "johnson_sb": (stats.johnsonsb, (0.5, 1.2, 10, 8)),
    "johnson_sl": (
        lambda g, d, loc, s: stats.lognorm(1 / d, loc, s * np.exp(-g / d)),
        (-2, 2, 7, 1),
    ),
    "generalized_exponential": (
        lambda a, rate, loc: stats.exponweib(a, 1, loc, 1 / rate),
        (4, 0.5, 0),
    ),
}


QUICK = ("generalized_exponential",)


@pytest.mark.parametrize(
    "family", [pytest.param(f, marks=() if f in QUICK else pytest.mark.slow) for f in PEERS]
)
def test_each_family_mixes_finds_the_maximum_and_brackets_the_truth(family):
    peer, truth = PEERS[family]
    data = peer(*truth).rvs(250, random_state=1)
    fit = br.fit(data, family, confidence=0.995)
    assert fit.trusted
    assert "no_maximum" not in codes(fit.to_dict())
    best = np.array(list(nominal(fit).values()))
    free = len(best) - (family == "generalized_exponential")  # its loc is held at 0

    def cost(p):
        return -peer(*p, *best[free:]).logpdf(data).sum()

    assert cost(best[:free]) < optimize.minimize(cost, best[:free], method="Nelder-Mead").fun + 1e-6
    assert fit.to_dict()["ks"] == pytest.approx(stats.kstest(data, peer(*best).cdf).statistic)
    for estimate, value in zip(fit.to_dict()["parameters"].values(), truth, strict=True):
        assert estimate["lower"] <= value <= estimate["upper"]


def test_the_weibull_fit_of_the_modulus(modulus):
    fit = br.fit(modulus, "weibull", draws=40_000)
    assert nominal(fit) == pytest.approx({"shape": 13.694, "scale": 187.974}, abs=1e-3)
    assert fit.to_dict()["basis"] == pytest.approx({"a": 117.61, "b": 148.16}, rel=0.004)


@pytest.mark.parametrize(
    ("family", "a", "b"), [("normal", 137.61, 155.95), ("lognormal", 142.42, 157.43)]
)
def test_conjugate_fits_give_the_exact_allowables(modulus, family, a, b):
    document = br.fit(modulus, family).to_dict()
    assert document["basis"] == pytest.approx({"a": a, "b": b}, abs=0.005)
    assert document["diagnostics"]["sampler"] == "exact"


def test_a_normal_fit_uses_the_unbiased_spread(modulus):
    fit = br.fit(modulus, "normal")
    assert nominal(fit) == pytest.approx({"mean": 181.542, "std": 13.809}, abs=1e-3)
    assert fit.to_dict()["ks"] == pytest.approx(0.1705, abs=1e-4)


def test_nuts_gives_the_exact_exponential_posterior():
    data = [3.0, 12.0, 0.5, 7.0, 22.0]
    rate = draws(br.fit(data, "exponential"), "rate")
    assert stats.kstest(rate, stats.gamma(5, scale=1 / sum(data)).cdf).statistic < 0.05


@pytest.mark.slow
def test_nuts_gives_the_exact_uniform_posterior():
    fit = br.fit([2.0, 3.5, 4.0, 5.5, 6.0, 4.4], "uniform")
    share = 4 / (draws(fit, "upper") - draws(fit, "lower"))
    assert stats.kstest(share, stats.beta(5, 2).cdf).statistic < 0.05


def test_johnson_su_mixes_on_the_modulus_though_its_likelihood_has_no_maximum(modulus):
    document = br.fit(modulus, "johnson_su").to_dict()
    assert (document["trusted"], codes(document)) == (True, ["prior_decides", "no_maximum"])
    assert document["diagnostics"]["ess_bulk"] > 1000
    assert document["ks"] < 0.1705  # the normal's


@pytest.mark.parametrize("family", ["weibull", pytest.param("johnson_su", marks=pytest.mark.slow)])
@pytest.mark.parametrize("unit", [1e-9, pytest.param(1e9, marks=pytest.mark.slow)])
def test_units_change_nothing(modulus, family, unit):
    # Rounding sets the chains on other paths, so enough draws are needed to quiet their noise.
    fits = (br.fit(np.multiply(modulus, k), family, draws=24_000) for k in (1, unit))
    plain, scaled = (fit.to_dict() for fit in fits)
    assert scaled["trusted"]
    assert scaled["basis"]["b"] / unit == pytest.approx(plain["basis"]["b"], rel=0.01)
    assert scaled["ks"] == pytest.approx(plain["ks"], abs=0.005)


def test_the_model_holds_the_data_and_the_parameters(modulus):
    import pymc as pm

    model = br.fit(modulus, "johnson_su").model
    assert isinstance(model, pm.Model)
    point = {name: value + 0.3 for name, value in model.initial_point().items()}
    outputs = model.replace_rvs_by_values([model[k] for k in ("gamma", "delta", "loc", "scale")])
    *parameters, found = model.compile_fn([*outputs, model.observedlogp], mode="FAST_COMPILE")(
        point
    )
    assert found == pytest.approx(stats.johnsonsu(*parameters).logpdf(modulus).sum())


def test_two_fits_with_one_seed_are_independent_in_a_problem(modulus):
    fit = br.fit(modulus, "weibull")
    result = br.analyze(br.Problem({"a": fit, "b": fit}, {"g": "a + b - 250"}), method="form")
    assert abs(np.corrcoef(draws(result, "a_shape"), draws(result, "b_shape"))[0, 1]) < 0.1
    assert draws(result, "a_shape") == pytest.approx(draws(fit, "shape"))


def test_a_fits_draws_carry_through_to_beta(modulus):
    fit = br.fit(modulus, "weibull")
    result = br.analyze(br.Problem({"E": fit}, {"g": "E - 120"}), method="form")
    pf = stats.weibull_min.cdf(120, draws(result, "E_shape"), scale=draws(result, "E_scale"))
    assert draws(result, "beta_g") == pytest.approx(-special.ndtri(pf), abs=1e-5)


@pytest.mark.parametrize(("family", "pf"), [("normal", 0.00230), ("weibull", 0.00811)])
@pytest.mark.slow
def test_the_beam_with_the_modulus_plugged_in(modulus, family, pf):
    psi = np.multiply(modulus, 29e6 / np.mean(modulus))
    estimate = run(beam(E=br.fit(psi, family, uncertainty="none")))["system"]["pf"]
    assert list(estimate.values()) == pytest.approx([pf] * 5, rel=0.025)


def test_fitting_leaves_the_users_jax_in_float32(modulus):
    import jax.numpy as jnp

    br.fit(modulus, "weibull")
    assert jnp.ones(1).dtype == np.float32


@pytest.mark.parametrize(
    ("data", "family", "message"),
    [
        ([5.0], "normal", "1 value cannot settle"),
        ([1.0, 2.0, 3.0], "johnson_su", "3 values cannot settle"),
        ([5.0, 5.0, 5.0], "weibull", "all 3 values are equal"),
        ([1.0, -2.0, 3.0], "lognormal", "value 2: -2 cannot come from the lognormal"),
        ([1.0, 0.0, 3.0], "gamma", "value 2: 0 cannot come"),
        ([1.0, 2.0, 3.0], "wiebull", 'Did you mean "weibull"'),
    ],
)
def test_data_that_cannot_be_fitted_are_refused(data, family, message):
    with pytest.raises(br.InputError, match=message):
        br.fit(data, family)
