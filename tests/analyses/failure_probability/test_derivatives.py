import numpy as np
import pytest
from scipy import integrate, stats
from scipy.optimize import brentq
from support.cases import beam, run, solve

import bayes_rel as br

VALUES = stats.norm(9, 0.6).rvs(12, random_state=0)


def slopes(variables, g, key="beta", **given):
    found = solve(variables, g, derivatives=True, **given)
    assert found["trusted"]
    return {name: own[key] for name, own in found["derivatives"].items()}


def differences(function, at):
    def one(name):
        up, down = (function(**at | {name: at[name] * (1 + s * 1e-4)}) for s in (1, -1))
        return (up - down) / (2e-4 * at[name])

    return [one(name) for name in at]


@pytest.mark.parametrize(("method", "tolerance"), [("form", 1e-4), ("auto", 0.02)])
def test_a_linear_margin_has_its_closed_form(method, tolerance):
    def beta(k, r, r_std, s, s_std, rho):
        return (r - k * s) / np.sqrt(r_std**2 + (k * s_std) ** 2 - 2 * rho * k * r_std * s_std)

    found = solve(
        {"R": br.Normal(mean=9, std=0.6), "S": br.Normal(mean=5, std=0.8)},
        "R - k*S",
        constants={"k": 1.2, "unused": 1},
        correlations=[{"between": ["R", "S"], "value": 0.3}],
        method=method,
        derivatives=True,
    )["derivatives"]
    at = {"k": 1.2, "r": 9, "r_std": 0.6, "s": 5, "s_std": 0.8, "rho": 0.3}
    parameters = [f"variables.{name}.{key}" for name in "RS" for key in ("mean", "std")]
    assert list(found) == ["constants.k", *parameters, "correlations.R.S"]
    assert [d["beta"] for d in found.values()] == pytest.approx(differences(beta, at), tolerance)
    pf = differences(lambda **at: stats.norm.sf(beta(**at)), at)
    assert [d["pf"] for d in found.values()] == pytest.approx(pf, 2 * tolerance)


@pytest.mark.slow
def test_sampling_gives_the_true_derivatives_where_form_would_not():
    def beta(c, std):
        def failing(y):
            return stats.norm.sf(c - 0.15 * y**2) * stats.norm.pdf(y, 0, std)

        return stats.norm.isf(integrate.quad(failing, -12, 12)[0])

    variables = {"x": br.Normal(mean=0, std=1), "y": br.Normal(mean=0, std=1)}
    found = slopes(variables, "c - x - 0.15*y**2", constants={"c": 3})
    expected = differences(beta, {"c": 3, "std": 1})
    assert [found["constants.c"], found["variables.y.std"]] == pytest.approx(expected, 0.04)


@pytest.mark.parametrize("method", ["form", "auto"])
def test_the_bound_follows_the_noncentral_t(method):
    def bound(c, mean, std):
        t = 10**0.5 * (mean - c) / std
        return brentq(lambda beta: stats.nct.cdf(t, 9, 10**0.5 * beta) - 0.95, 0, 5, xtol=1e-12)

    strength = br.from_summary(mean=9, std=1, n=10)
    found = slopes({"R": strength}, "R - c", "beta_lower", constants={"c": 6}, method=method)
    expected = differences(bound, {"c": 6, "mean": 9, "std": 1})
    assert list(found.values()) == pytest.approx(expected, 0.03)


def test_a_constant_acts_through_parameters_and_a_judgement_on_the_bound_alone():
    load = br.Normal(mean=br.Normal(mean="2*k", std=0.2), std=0.5)
    found = solve({"S": load}, "4 - S", constants={"k": 1}, method="form", derivatives=True)
    assert found["derivatives"]["constants.k"]["beta"] == pytest.approx(-4)
    by_judgement = found["derivatives"]["variables.S.mean.std"]
    assert by_judgement["beta"] == 0
    assert by_judgement["beta_lower"] == pytest.approx(-stats.norm.ppf(0.95) / 0.5, rel=0.03)


def test_a_fitted_variable_has_derivatives_of_its_estimates():
    found = slopes({"R": br.fit(VALUES, "lognormal")}, "R - 7", method="form")
    at = {"m": np.log(VALUES).mean(), "s": np.log(VALUES).std(ddof=1)}
    expected = differences(lambda m, s: (m - np.log(7)) / s, at)
    assert list(found.values()) == pytest.approx(expected, 1e-3)


@pytest.mark.slow
def test_averaged_families_have_derivatives_for_each():
    strength = br.fit(VALUES, families=["normal", "lognormal"])
    found = slopes({"R": strength}, "R - 7", "beta_lower", method="form")
    shift = found["variables.R.normal.mean"] + found["variables.R.lognormal.log_mean"] / 7
    moved = [solve({"R": strength}, f"R - {c}", method="form")["beta"]["lower"] for c in (6.8, 7.2)]
    assert shift == pytest.approx((moved[0] - moved[1]) / 0.4, rel=0.05)


@pytest.mark.parametrize(("mean", "std"), [(1e9, 1.0), (0, 1e-9), (1e-9, 1e3)])
def test_steps_suit_any_scale(mean, std):
    found = slopes({"S": br.Normal(mean=mean, std=std)}, f"{mean + 3 * std!r} - S", method="form")
    assert list(found.values()) == pytest.approx([-1 / std, -3 / std], 1e-3)


def test_a_system_has_the_derivatives_of_its_own_beta():
    found = run(beam(), method="form", derivatives=True)["system"]["derivatives"]
    expected = differences(
        lambda D0: run(beam(D0=D0), method="form")["system"]["beta"]["nominal"], {"D0": 2.25}
    )
    assert found["constants.D0"]["beta"] == pytest.approx(expected[0], 0.01)
