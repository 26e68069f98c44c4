import re

import numpy as np
import pytest
from scipy import special, stats
from support.cases import codes, draws

import bayes_rel as br
from bayes_rel.inference import loo


@pytest.fixture(scope="module")
def average(modulus):
    return br.fit(modulus)


def test_weights_stay_spread_where_the_data_cannot_decide(average):
    document = average.to_dict()
    assert (document["family"], document["trusted"]) == ("average", True)
    assert sum(document["weights"].values()) == pytest.approx(1)
    assert 0.01 < min(document["weights"].values()) < max(document["weights"].values()) < 0.4
    assert 148.16 < document["basis"]["b"] < 159


def test_weights_gather_where_they_can():
    data = stats.lognorm(0.7).rvs(400, random_state=0)
    document = br.fit(data, "best", families=["normal", "lognormal"]).to_dict()
    assert (document["family"], document["weights"]["lognormal"]) == ("lognormal", pytest.approx(1))


def test_loo_matches_the_exact_leave_one_out_density(average, modulus):
    exact = 0
    for i, x in enumerate(modulus):
        rest = np.delete(modulus, i)
        exact += stats.t(22, rest.mean(), rest.std(ddof=1) * (24 / 23) ** 0.5).logpdf(x)
    assert average.to_dict()["families"]["normal"]["elpd_loo"] == pytest.approx(exact, abs=0.1)


def test_each_familys_distances_match_scipy(average, modulus):
    p = {name: e["nominal"] for name, e in average.to_dict()["parameters"].items()}
    peers = {
        "normal": stats.norm(p["normal_mean"], p["normal_std"]),
        "weibull": stats.weibull_min(p["weibull_shape"], scale=p["weibull_scale"]),
        "gamma": stats.gamma(p["gamma_shape"], scale=p["gamma_scale"]),
        "gumbel": stats.gumbel_r(p["gumbel_loc"], p["gumbel_scale"]),
    }
    families = average.to_dict()["families"]
    for name, peer in peers.items():
        assert families[name]["ks"] == pytest.approx(stats.kstest(modulus, peer.cdf).statistic)
    expected = stats.goodness_of_fit(stats.norm, modulus, statistic="ad", n_mc_samples=9, rng=0)
    assert families["normal"]["anderson_darling"] == pytest.approx(expected.statistic)


def test_a_family_that_the_sign_rules_out_is_left_out_with_a_word():
    data = [-1.2, 0.4, 2.0, 1.1, -0.3]
    document = br.fit(data, families=["normal", "weibull"]).to_dict()
    assert document["weights"] == {"normal": 1}
    assert codes(document) == ["family_left_out"]
    assert "-1.2 cannot come from the weibull" in document["left_out"]["weibull"]


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_units_change_neither_weights_nor_allowables(modulus, unit, monkeypatch):
    # Rounding sends the chains different ways, and the usual draws leave a noise of about 0.01 in
    # Johnson SU's weight. Eight times as many keep that well within the tolerance.
    monkeypatch.setattr(loo, "DRAWS", 32_000)
    plain, scaled = (br.fit(np.multiply(modulus, u), draws=32_000).to_dict() for u in (1, unit))
    assert scaled["weights"] == pytest.approx(plain["weights"], abs=0.02)
    assert scaled["basis"]["b"] / unit == pytest.approx(plain["basis"]["b"], rel=0.005)


def test_any_quantile_has_its_bound(modulus):
    k = stats.nct.ppf(0.9, 23, -special.ndtri(0.001) * 24**0.5) / 24**0.5
    found = br.fit(modulus, "normal", confidence=0.9).quantile(0.001)["lower"]
    assert found == pytest.approx(np.mean(modulus) - k * np.std(modulus, ddof=1), rel=0.002)


@pytest.mark.parametrize(
    ("method", "within"), [("form", 1e-4), ("monte_carlo", 0.03), ("auto", 0.05)]
)
def test_each_draw_uses_its_own_family(modulus, method, within):
    fit = br.fit(modulus, families=["normal", "weibull"])
    result = br.analyze(br.Problem({"E": fit}, {"g": "E - 160"}), method=method)
    normal = stats.norm.cdf(160, draws(result, "E_normal_mean"), draws(result, "E_normal_std"))
    weibull = stats.weibull_min.cdf(
        160, draws(result, "E_weibull_shape"), scale=draws(result, "E_weibull_scale")
    )
    index = draws(result, "E_family")
    assert index.mean() == pytest.approx(fit.to_dict()["weights"]["weibull"], abs=0.002)
    assert draws(result, "pf_g") == pytest.approx(np.where(index, weibull, normal), rel=within)
    own = result.to_dict()["limit_states"]["g"]["families"]["E"]
    bounds = [np.quantile(pf[:1000], 0.95) for pf in (normal, weibull)]
    assert [own[f]["pf_upper"] for f in ("normal", "weibull")] == pytest.approx(bounds, rel=0.03)


@pytest.mark.slow
def test_the_beam_runs_on_the_mixture_and_its_bound_lies_among_the_families():
    study = br.load_study("cantilever_beam", {"variables.E.family": "average"})
    document = study.run(method="form").to_dict()
    outcome = document["limit_states"]["displacement"]
    own = {family: bound["pf_upper"] for family, bound in outcome["families"]["E"].items()}
    assert document["trusted"]
    assert own["lognormal"] < outcome["pf"]["upper"] < own["weibull"]
    assert "families" not in document["limit_states"]["stress"]


@pytest.mark.slow
def test_coarsely_rounded_data_leave_johnson_out():
    document = br.fit([10, 10, 10, 10, 11, 11, 11, 11, 11, 12, 10, 11]).to_dict()
    assert document["trusted"]
    assert list(document["left_out"]) == ["johnson_su"]


@pytest.mark.slow
def test_a_large_offset_keeps_its_digits():
    data = 1e6 + np.random.default_rng(0).normal(size=15)
    document = br.fit(data).to_dict()
    assert list(document["left_out"]) == ["gamma"]
    assert re.search(r"above 99999\d\.\d+ \(B-basis\)", document["conclusion"])
