import numpy as np
import pytest
from scipy import special, stats
from support.cases import beam, codes, draws, nominal, run

import bayes_rel as br
from bayes_rel.data.read import read_observations
from bayes_rel.distributions import johnson_system
from bayes_rel.distributions.catalog import FAMILIES
from bayes_rel.inference.assessment import distances
from bayes_rel.inference.johnson import sample_moments
from bayes_rel.inference.models.groups import group_rows

SU = {"gamma": -4.148, "delta": 3.838, "loc": 21.4, "scale": 5.651}
SB = {"gamma": 0.616, "delta": 1.15, "loc": 24.3, "scale": 12.2}


@pytest.fixture(scope="module")
def rescaled(modulus):
    return np.multiply(modulus, 29 / np.mean(modulus))


def peer(family, p):
    if family == "johnson_sl":
        return stats.lognorm(
            1 / p["delta"], p["loc"], p["scale"] * np.exp(-p["gamma"] / p["delta"])
        )
    return {"johnson_su": stats.johnsonsu, "johnson_sb": stats.johnsonsb, "normal": stats.norm}[
        family
    ](*p.values())


@pytest.mark.slow
def test_the_modulus_has_the_published_moments_which_call_for_sb(modulus):
    _, _, skewness, kurtosis = sample_moments(np.array(modulus))
    assert (skewness**2, kurtosis) == pytest.approx((0.1451, 2.465), abs=5e-4)
    document = br.fit(modulus, "johnson").to_dict()
    assert (document["family"], document["trusted"]) == ("johnson_sb", True)


@pytest.mark.parametrize(
    ("skewness", "kurtosis", "family"),
    [
        (0, 3, "normal"),
        (0, 6, "johnson_su"),
        (-1.5, 15, "johnson_su"),
        (0.5, 3.48, "johnson_su"),
        (0, 1.8, "johnson_sb"),
        (-1, 3.5, "johnson_sb"),
        (1.750190, 8.898446, "johnson_sl"),
    ],
)
def test_four_moments_are_matched(skewness, kurtosis, family):
    found, parameters = johnson_system.from_moments(10, 2, skewness, kurtosis)
    assert found == family
    assert peer(found, parameters).stats("mvsk") == pytest.approx(
        (10, 4, skewness, kurtosis - 3), abs=2e-4
    )


def test_a_study_may_state_four_moments():
    moments = {"family": "johnson", "mean": 10, "cov": 0.5, "skewness": 0, "kurtosis": 3}
    outcome = br.load_study("cubic", {"variables.x1": moments}).run(method="form").to_dict()
    assert outcome["limit_states"]["cubic"]["beta"]["nominal"] == pytest.approx(2.225988)
    with pytest.raises(br.InputError, match="not its excess"):
        br.load_study("cubic", {"variables.x1": moments | {"kurtosis": 0}})


@pytest.mark.parametrize(
    ("family", "parameters"),
    [("johnson_su", SU), ("johnson_sb", SB), ("johnson_sl", {**SU, "scale": 1.0})],
)
def test_exact_percentiles_give_back_the_member(family, parameters):
    x = peer(family, parameters).ppf(special.ndtr(0.524 * np.array([-3, -1, 1, 3])))
    assert johnson_system.from_percentiles(x) == (family, pytest.approx(parameters))


@pytest.mark.parametrize(
    ("family", "parameters", "ks"), [("johnson_su", SU, 0.1242), ("johnson_sb", SB, 0.129)]
)
def test_the_published_fits_have_the_published_distances(rescaled, family, parameters, ks):
    found = distances(FAMILIES[family], parameters, group_rows(read_observations(rescaled)))
    assert found["ks"] == pytest.approx(ks, abs=6e-4)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("family", "parameters", "pf"), [(br.JohnsonSU, SU, 0.00204), (br.JohnsonSB, SB, 0.00149)]
)
def test_the_beam_with_the_published_fits(family, parameters, pf):
    in_psi = parameters | {key: 1e6 * parameters[key] for key in ("loc", "scale")}
    assert run(beam(E=family(**in_psi)))["system"]["pf"]["nominal"] == pytest.approx(pf, rel=0.025)


@pytest.mark.parametrize("estimator", ["moments", "percentiles", "ols", "dwls", "l1", "linf"])
@pytest.mark.parametrize("family", ["johnson_su", "johnson_sb"])
def test_each_estimator_recovers_a_member_from_its_quantiles(family, estimator):
    truth = peer(family, {"gamma": -0.7, "delta": 2.0, "loc": 5, "scale": 3})
    fit = br.fit(
        truth.ppf((np.arange(2000) + 0.5) / 2000), family, estimator=estimator, uncertainty="none"
    )
    shares = [0.01, 0.5, 0.99]
    assert peer(family, nominal(fit)).ppf(shares) == pytest.approx(
        truth.ppf(shares), abs=0.03 * truth.std()
    )


def test_each_distance_estimator_is_best_by_its_own_measure(rescaled):
    expected = np.arange(1, 25) / 25
    measures = {
        "ols": lambda cdf: ((cdf - expected) ** 2).sum(),
        "dwls": lambda cdf: ((cdf - expected) ** 2 / expected / (1 - expected)).sum(),
        "l1": lambda cdf: np.abs(cdf - expected).sum(),
        "linf": lambda cdf: stats.kstest(cdf, "uniform").statistic,
    }
    fits = {
        e: nominal(br.fit(rescaled, "johnson_su", estimator=e, uncertainty="none"))
        for e in measures
    }
    cdfs = {e: peer("johnson_su", p).cdf(rescaled) for e, p in (fits | {"published": SU}).items()}
    for estimator, measure in measures.items():
        assert min(cdfs, key=lambda e: measure(cdfs[e])) == estimator


@pytest.mark.slow
def test_su_with_two_parameters_fixed(rescaled):
    fit = br.fit(rescaled, "johnson_su", loc=21.4, scale=5.651, confidence=0.975, draws=40_000)
    gamma, delta, loc, _ = fit.to_dict()["parameters"].values()
    assert (gamma["nominal"], delta["nominal"]) == pytest.approx((-4.811, 4.433), abs=1e-3)
    # These are for a prior that is flat in gamma and in log delta, as the default nearly is.
    for found, expected in ((gamma, [-4.761, -6.217, -3.395]), (delta, [4.388, 3.186, 5.677])):
        assert [found[k] for k in ("mean", "lower", "upper")] == pytest.approx(expected, abs=0.05)
    assert set(loc.values()) == {21.4}
    assert codes(fit.to_dict()) == []


@pytest.mark.slow
def test_su_with_priors_that_are_flat_in_delta_itself(rescaled):
    flat = {"gamma": br.Uniform(lower=-20, upper=20), "delta": br.Uniform(lower=0, upper=20)}
    delta = draws(br.fit(rescaled, "johnson_su", loc=21.4, scale=5.651, **flat), "delta")
    squares = 24 * np.var(np.arcsinh((rescaled - 21.4) / 5.651))
    assert stats.kstest(delta**2 * squares, stats.chi2(25).cdf).statistic < 0.05


def test_an_estimator_that_cannot_serve_says_what_can(modulus):
    with pytest.raises(br.InputError, match="call for johnson_sb"):
        br.fit(modulus, "johnson_su", estimator="moments")
    with pytest.raises(br.InputError, match="for Johnson families"):
        br.fit(modulus, "weibull", estimator="dwls")


@pytest.mark.statistical
@pytest.mark.parametrize("n", [10, 100, 2000])
@pytest.mark.parametrize("family", ["johnson_su", "johnson_sb", "johnson_sl"])
def test_chains_mix_from_10_to_2000_results(family, n):
    truth = peer(family, {"gamma": -0.7, "delta": 1.6, "loc": 5, "scale": 3})
    for seed in range(3):
        assert br.fit(truth.rvs(n, random_state=seed), family).trusted
