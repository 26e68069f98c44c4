"""Draws with weights, against the closed forms of a judged mean that a measurement updates.

The mean of x is N(3, 0.5) and its standard deviation is 1. A reading of 2 with the error 0.5 leaves
the mean N(2.5, 0.5 / √2), and β of the margin x - c is that mean less c.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from support.cases import codes, draws

import bayes_rel as br
from bayes_rel.analyses.run import run
from bayes_rel.problem.problem import compile_problem
from bayes_rel.problem.sections.catalog import read_sections
from bayes_rel.propagation.settings import Settings

JUDGED = br.Normal(mean=br.Normal(mean=3, std=0.5), std=1)
MARGIN = br.Problem({"x": JUDGED}, {"g": "x - c"}, constants={"c": 0})
UPDATED = stats.norm(2.5, 0.5 / 2**0.5)


def run_weighted(problem, sections=None, reading=2.0, error=0.5, **keys):
    def weigh(context, sections):
        log_weights = stats.norm.logpdf(reading, context.draws["x"].parameters["mean"], error)
        return replace(context, joint=replace(context.joint, log_weights=log_weights))

    compiled = compile_problem(problem)
    settings = Settings().overridden({"method": "form"} | keys)
    return run(compiled, settings, {}, read_sections(sections or {}, compiled), weigh)


def test_every_statement_is_that_of_the_updated_mean():
    document = run_weighted(MARGIN, confidences=[0.8], required_pf=stats.norm.sf(2.2)).to_dict()
    outcome = document["limit_states"]["g"]
    beta = {"nominal": 3, "mean": 2.5, "median": 2.5}
    beta |= {"lower": UPDATED.ppf(0.05), "upper": UPDATED.ppf(0.95)}
    assert document["trusted"]
    assert outcome["beta"] == pytest.approx(beta, abs=0.005)
    assert document["variables"]["x"]["parameters"]["mean"] == pytest.approx(beta, abs=0.005)
    assert outcome["pf"]["upper"] == pytest.approx(stats.norm.sf(beta["lower"]), rel=0.01)
    predictive = stats.norm.sf(2.5 / np.hypot(1, UPDATED.std()))
    assert outcome["pf"]["mean"] == pytest.approx(predictive, rel=0.01)
    assert outcome["confidences"][0]["beta"]["lower"] == pytest.approx(UPDATED.ppf(0.2), abs=0.005)
    assert outcome["requirement"]["confidence"] == pytest.approx(UPDATED.sf(2.2), abs=0.003)


@pytest.mark.parametrize(
    "keys",
    [{"method": "auto"}, {"method": "auto", "propagation": "reweight"}, {"method": "monte_carlo"}],
)
def test_sampling_methods_give_the_weighted_bounds_on_beta_and_the_psf(keys):
    # The safety factor is (x + 10) / 10, and x is 2 below its mean with the target probability.
    problem = br.Problem({"x": JUDGED}, {"g": {"capacity": "x + 10", "demand": 10}})
    document = run_weighted(problem, target_pf=stats.norm.sf(2), draws=1000, **keys).to_dict()
    outcome, lower = document["limit_states"]["g"], UPDATED.ppf(0.05)
    assert outcome["beta"]["lower"] == pytest.approx(lower, abs=0.04)
    assert outcome["psf"]["lower"] == pytest.approx((lower + 8) / 10, abs=0.004)
    predictive = stats.norm.sf(2.5 / np.hypot(1, UPDATED.std()))
    assert outcome["pf"]["mean"] == pytest.approx(predictive, rel=0.08)


def test_the_weights_are_saved_only_where_there_are_some():
    result = run_weighted(MARGIN)
    saved = result.to_arviz().sample_stats["log_weight"].values.ravel()
    assert saved == pytest.approx(stats.norm.logpdf(2, draws(result, "x_mean"), 0.5))
    assert not hasattr(br.analyze(MARGIN, method="form").to_arviz(), "sample_stats")


def test_too_few_draws_are_counted_by_their_effective_number():
    document = run_weighted(MARGIN, error=0.02).to_dict()
    assert (document["trusted"], codes(document)) == (False, ["few_draws"])
    assert "effective draws" in document["warnings"][0]["message"]


def test_the_derivative_of_the_bound_is_taken_at_the_weighted_bound():
    # β = mean / std, so its derivative by std is -β at every quantile.
    outcome = run_weighted(MARGIN, derivatives=True).to_dict()["limit_states"]["g"]
    slope = outcome["derivatives"]["variables.x.std"]["beta_lower"]
    assert slope == pytest.approx(-UPDATED.ppf(0.05), rel=0.01)


def test_the_bounds_on_a_response_and_on_a_sensitivity_are_weighted():
    asked = {
        "responses": {"x": {"levels": [0], "betas": [1]}},
        "sensitivity": {"of": {"square": "x^2"}, "methods": "importance_factors"},
    }
    document = run_weighted(MARGIN, asked).to_dict()
    lower, response = UPDATED.ppf(0.05), document["responses"]["x"]
    assert response["levels"][0]["beta"]["lower"] == pytest.approx(lower, abs=0.005)
    assert response["quantiles"][0]["level"]["lower"] == pytest.approx(lower - 1, abs=0.005)
    std = document["sensitivity"]["square"]["importance_factors"]["std"]
    assert std["lower"] == pytest.approx(2 * lower, abs=0.01)


def test_a_family_bound_is_weighted():
    # Beside x, the mixed variable is too small to matter, whatever its family.
    small = br.fit(stats.norm(1, 0.05).rvs(20, random_state=0), families=["normal", "lognormal"])
    problem = br.Problem({"x": JUDGED, "y": small}, {"g": "x - y/1000"})
    families = run_weighted(problem).to_dict()["limit_states"]["g"]["families"]["y"]
    bounds = [families[family]["beta_lower"] for family in ("normal", "lognormal")]
    assert bounds == pytest.approx([UPDATED.ppf(0.05)] * 2, abs=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"calibrated": True}, "calibrated = true simulate tests.*have weights"),
        ({"propagation": "nested_form"}, '"nested_form" would lose'),
        ({"method": "auto", "propagation": "local_linear"}, '"local_linear" would lose'),
        ({"sections": {"sweep": {"constant": "c", "values": [1]}}}, "a sweep would lose"),
    ],
)
def test_what_would_lose_the_weights_is_refused(keys, message):
    tested = br.Problem(
        {"x": br.from_summary(mean=3, std=1, n=8)}, {"g": "x - c"}, constants={"c": 0}
    )
    with pytest.raises(br.InputError, match=message):
        run_weighted(tested, **keys)
