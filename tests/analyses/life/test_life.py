"""`br.life`. The quick tests keep to three Weibull causes, so that they share compiled code."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats
from support.field_records import (
    PUMP,
    density,
    log_likelihood,
    member,
    nominal_members,
    simulate,
    survival,
)

import bayes_rel as br
from bayes_rel.arviz_lines import arviz

MEMBERS = {name: member("weibull", *p) for name, p in PUMP.items()}


def codes(life):
    return {warning["code"] for warning in life.warnings}


@pytest.fixture(scope="module")
def known():
    return simulate(MEMBERS, 60, end=15000)


@pytest.fixture(scope="module")
def fit(known):
    return br.life(known[0], cause=known[1], at=[2000, 9000], age=4000)


@pytest.fixture(scope="module")
def masked():
    times, causes = simulate(MEMBERS, 70, end=16000, masked=0.3, seed=1)
    causes[np.flatnonzero(causes == "Seal")[:3]] = "Bearing|Seal"
    return times, causes


@pytest.fixture(scope="module")
def masked_fit(masked):
    return br.life(masked[0], cause=masked[1]).to_dict()


def test_with_known_causes_each_is_a_censored_fit_of_its_own(known, fit):
    times, causes = known
    document = fit.to_dict()
    assert fit.trusted
    for name, cause in document["causes"].items():
        data = stats.CensoredData.right_censored(times, causes != name)
        shape, _, scale = stats.weibull_min.fit(data, floc=0)
        nominal = [p["nominal"] for p in cause["parameters"].values()]
        assert nominal == pytest.approx([shape, scale], rel=1e-4)
    expected = log_likelihood(nominal_members(document), times, causes)
    assert document["log_likelihood"] == pytest.approx(expected, abs=1e-7)


def test_the_posterior_is_that_of_the_prior_one_over_sigma(known, fit):
    """With the scale integrated out, the shape has the density k^(r-2)·Πt^k / (Σt^k)^r."""
    times, causes = known
    draws = fit.to_arviz().posterior
    k, y = np.linspace(0.01, 30, 6000), np.log(times)
    for name in PUMP:
        own = y[causes == name]
        log_sum = special.logsumexp(k[:, None] * y, axis=1)
        cdf = special.softmax((len(own) - 2) * np.log(k) + k * own.sum() - len(own) * log_sum)
        shape, scale = (draws[f"{name}_{key}"].values.ravel() for key in ("shape", "scale"))
        assert stats.kstest(np.interp(shape, k, cdf.cumsum()), "uniform").statistic < 0.04
        # Given the shape, the sum of the cumulative hazards is gamma.
        total = ((times / scale[:, None]) ** shape[:, None]).sum(axis=1)
        assert stats.kstest(total, stats.gamma(len(own)).cdf).statistic < 0.04


def test_the_document_reports_missions_and_removals(fit):
    document = fit.to_dict()
    members = nominal_members(document)
    assert [point["time"] for point in document["reliability"]] == [2000, 9000]
    assert document["reliability"][1]["value"]["nominal"] == pytest.approx(survival(members, 9000))
    others = {name: m for name, m in members.items() if name != "Seal"}
    for case, acting in ((document, members), (document["causes"]["Seal"]["removed"], others)):
        pf = case["mission_pf"][0]["value"]
        assert pf["nominal"] == pytest.approx(1 - survival(acting, 6000) / survival(acting, 4000))
        assert pf["lower"] < pf["median"] < pf["upper"]
    curves = document["curves"]
    assert curves["reliability"]["nominal"] == pytest.approx(survival(members, curves["time"]))
    failed = np.sum([c["incidence"]["mean"] for c in curves["causes"].values()], axis=0)
    assert failed == pytest.approx(1 - np.array(curves["reliability"]["mean"]), abs=1e-6)


def test_the_unit_of_time_changes_nothing(known, fit):
    other = br.life(known[0] * 3.6e6, cause=known[1], at=[7.2e9, 3.24e10], age=1.44e10).to_dict()
    document = fit.to_dict()
    assert other["mission_pf"][1]["value"] == pytest.approx(document["mission_pf"][1]["value"])
    scaled = {key: value * 3.6e6 for key, value in document["mean_life"].items()}
    assert other["mean_life"] == pytest.approx(scaled)


def test_counts_stand_for_repeated_rows(known, fit):
    rows = pd.DataFrame({"Hours": known[0], "Cause": known[1]}).value_counts().reset_index()
    assert len(rows) < 60
    document = br.life(rows).to_dict()
    assert document["n"] == 60
    assert document["mean_life"] == pytest.approx(fit.to_dict()["mean_life"])


def test_with_masking_the_nominal_is_the_maximum_of_scipys_likelihood(masked, masked_fit):
    best = log_likelihood(nominal_members(masked_fit), *masked)
    assert masked_fit["log_likelihood"] == pytest.approx(best, abs=1e-7)
    point = [
        [p["nominal"] for p in c["parameters"].values()] for c in masked_fit["causes"].values()
    ]
    for step in 1e-3 * np.vstack([np.eye(6), -np.eye(6)]):
        moved = zip(PUMP, point * (1 + step.reshape(3, 2)), strict=True)
        assert log_likelihood({name: member("weibull", *p) for name, p in moved}, *masked) < best


def test_em_and_direct_maximization_agree_on_masked_data(masked, masked_fit):
    em = br.life(masked[0], cause=masked[1], estimator="em").to_dict()
    assert em["trusted"]
    assert em["em_steps"] > 5
    assert em["log_likelihood"] == pytest.approx(masked_fit["log_likelihood"], abs=1e-9)
    for name, cause in em["causes"].items():
        for key, value in cause["parameters"].items():
            direct = masked_fit["causes"][name]["parameters"][key]["nominal"]
            assert value["nominal"] == pytest.approx(direct, rel=1e-6)


def test_each_masked_failure_gets_its_probable_cause(masked, masked_fit):
    members, (times, causes) = nominal_members(masked_fit), masked
    rows = np.flatnonzero((causes == "?") | (causes == "Bearing|Seal"))
    assert [entry["row"] for entry in masked_fit["masked"]] == list(rows + 1)
    for row, entry in zip(rows, masked_fit["masked"], strict=True):
        suspects = list(PUMP) if causes[row] == "?" else ["Bearing", "Seal"]
        chances = np.array([density(members, cause, times[row]) for cause in suspects])
        found = [entry["probability"][cause]["nominal"] for cause in entry["probability"]]
        assert found == pytest.approx(chances / chances.sum())


def test_the_nonparametric_curves_match_a_hand_calculation():
    from bayes_rel.data.lives import read_lives
    from bayes_rel.inference.life.agreement import nonparametric

    curves = nonparametric(read_lives([1, 2, 2, 3, 4, 5], cause=["A", "B", 0, "?", "A", 0]))
    assert curves.time.tolist() == [1, 2, 3, 4]
    assert curves.reliability == pytest.approx([5 / 6, 2 / 3, 4 / 9, 2 / 9])
    assert curves.incidence["A"] == pytest.approx([1 / 6, 1 / 6, 1 / 6, 7 / 18])
    assert curves.incidence["B"] == pytest.approx([0, 1 / 6, 1 / 6, 1 / 6])
    assert curves.masked == pytest.approx([0, 0, 2 / 9, 2 / 9])


def test_the_life_meets_an_uncertain_demand(fit):
    problem = br.Problem({"T": fit, "D": br.Lognormal(mean=2000, cov=0.3)}, {"lasts": "T - D"})
    result = br.analyze(problem, method="monte_carlo", samples=20_000, draws=200)
    members = nominal_members(fit.to_dict())
    demand = stats.lognorm(np.log(1.09) ** 0.5, scale=2000 / 1.09**0.5)
    pf = integrate.quad(lambda t: (1 - survival(members, t)) * demand.pdf(t), 0, 20000)[0]
    found = result.to_dict()["limit_states"]["lasts"]["pf"]
    assert found["nominal"] == pytest.approx(pf, abs=4 * (pf / 20_000) ** 0.5)
    assert found["upper"] > 1.3 * pf
    shapes = fit.to_arviz().posterior["Seal_shape"].values
    assert np.isin(result.to_arviz().posterior["T_Seal_shape"].values, shapes).all()


def test_a_cause_seen_once_or_never_is_not_trusted(known):
    times, causes = known[0], known[1].copy()
    causes[np.flatnonzero(causes == "Impeller")[1:]] = "censored"
    once = br.life(times, cause=causes)
    assert not once.trusted
    assert "Impeller was seen once" in once.warnings[0]["message"]
    causes[causes == "Impeller"] = "censored"
    never = br.life(times, cause=causes, causes=list(PUMP))
    assert not never.trusted
    assert {"unidentified", "no_maximum"} <= codes(never)
    assert never.to_dict()["log_likelihood"] is None


def test_with_every_cause_masked_the_labels_can_be_swapped(known):
    causes = np.where(known[1] == "censored", "censored", "?")
    life = br.life(known[0], cause=causes, causes=list(PUMP))
    assert not life.trusted
    assert {"label_switching", "unidentified"} <= codes(life)


def test_extrapolation_is_pointed_out(fit):
    times, causes = simulate(MEMBERS, 300, end=7000)
    life = br.life(times, cause=causes, at=9000)
    said = " ".join(w["message"] for w in life.warnings if w["code"] == "extrapolated")
    assert "outlive the longest record (7000)" in said
    assert "A mission runs to 9000" in said
    assert "outlive" not in repr(fit)


def test_a_family_that_does_not_fit_is_pointed_out(fit):
    times = np.r_[np.linspace(10, 11, 25), np.linspace(900, 990, 25), np.linspace(50, 950, 10)]
    life = br.life([*times, 1000], cause=["A"] * 50 + ["B", "C"] * 5 + ["censored"])
    assert "fits A poorly" in repr(life)
    assert "poor_fit" not in codes(fit)


@pytest.mark.slow
def test_the_command_prints_and_saves_what_python_gives(known, fit, tmp_path):
    pd.DataFrame({"Hours": known[0], "Mode": known[1]}).to_csv(tmp_path / "a.csv", index=False)
    line = [sys.executable, "-m", "bayes_rel", "life", "a.csv", "--at", "2000", "--age", "4000"]
    text = subprocess.check_output([*line, "--out", "out"], cwd=tmp_path, text=True)
    for words in ('column "Mode"', "without Seal", "Kaplan-Meier", "a unit aged 4000 fails within"):
        assert words in " ".join(text.split())
    document = json.loads(subprocess.check_output([*line, "--json"], cwd=tmp_path))
    assert document["mean_life"] == pytest.approx(fit.to_dict()["mean_life"])
    draws = arviz().from_netcdf(tmp_path / "out/posterior.nc").posterior
    share = document["causes"]["Seal"]["share"]["mean"]
    assert draws["Seal_share"].shape == (4, 1000)
    assert float(draws["Seal_share"].mean()) == pytest.approx(share)


def test_a_study_states_families_and_priors_by_cause(root):
    prior = {"family": "gamma", "shape": 4, "scale": 0.5}
    changes = {"family": {"Seal": "exponential"}, "shape": {"Bearing": "1 + 2", "Impeller": prior}}
    study = br.load_study("pump_life", {f"variables.life.{k}": v for k, v in changes.items()})
    assert study.problem.variables["life"].describe()["causes"] == {
        "Bearing": {"family": "weibull", "shape": 3.0},
        "Impeller": {"family": "weibull", "shape": prior},
        "Seal": {"family": "exponential"},
    }


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"family": "normal"}, 'a cause cannot be "normal"'),
        ({"family": "weibul"}, 'Did you mean "weibull"'),
        ({"family": {"Sael": "lognormal"}}, 'Did you mean "Seal"'),
        ({"shared": "rate"}, "not a parameter that all the causes have"),
        ({"shared": "shape", "shape": {"Seal": 2}}, "cannot differ by cause"),
        ({"rate": 2}, '"rate" is no parameter'),
        ({"family": {"Seal": "exponential"}, "shape": {"Seal": 2}}, "Seal is exponential"),
        ({"shape": -1}, "shape must be above 0"),
        ({"shape": 1, "scale": 2}, "nothing to fit"),
        ({"shape": br.Gamma(mean=2, std=1), "uncertainty": "bootstrap"}, "no use of priors"),
        ({"at": [100, -1]}, "at: -1 is out of range"),
        ({"age": "old"}, "age"),
        ({"cause": None}, "the causes are missing"),
    ],
)
def test_bad_options_are_refused(known, options, words):
    with pytest.raises(br.InputError, match=words):
        br.life(known[0], **{"cause": known[1], **options})


def test_the_study_on_the_docs_page_loads(root, tmp_path):
    br.models("pump_life", tmp_path)
    study = (root / "docs/life.md").read_text("utf-8").split("```toml\n")[1].split("```")[0]
    (tmp_path / "study.toml").write_text(study, "utf-8")
    life = br.load_study(tmp_path / "study.toml").problem.variables["life"]
    assert life.describe()["causes"]["Seal"] == {"family": "lognormal"}
