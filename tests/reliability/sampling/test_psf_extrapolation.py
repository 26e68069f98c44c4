"""Reference values: the tables of Ramu, Kim and Haftka, by 1e7 samples, and closed forms."""

import numpy as np
import pytest
from scipy.special import ndtr
from support.cases import beam, normals, run

import bayes_rel as br
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.joint import JointDistribution
from bayes_rel.problem.problem import compile_problem
from bayes_rel.propagation.drawing import draw_all
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.sampling.psf_extrapolation import extrapolate_psf

CIRCLE = br.Problem(normals(2), {"g": {"capacity": 13.5, "demand": "x1^2 + x2^2"}})
STRESS = beam(["stress"], w=2.4526, t=3.8884)


def extrapolated(problem, beta, **settings):
    joint = JointDistribution.of(draw_all(problem.variables, 400, 0), (), problem.constants)
    batch = LimitStateBatch.of(list(compile_problem(problem).events().values())[-1], joint)
    return extrapolate_psf(batch, Settings().overridden(settings), ndtr(-beta))


@pytest.mark.parametrize(
    ("problem", "beta", "psf", "within"),
    [
        (STRESS, 3.6, 0.9447, 0.004),
        (STRESS, 4.2, 0.8939, 0.008),
        (beam(D0=2.145), 3.6, 0.9311, 0.005),
        (CIRCLE, 3.6, 13.5 / (-2 * np.log(ndtr(-3.6))), 0.02),
        (CIRCLE, 4.2, 13.5 / (-2 * np.log(ndtr(-4.2))), 0.04),
    ],
)
def test_the_median_of_many_runs_and_the_error_that_each_states(problem, beta, psf, within):
    # The source too gives medians, since a single run scatters by about `within`.
    runs = [extrapolated(problem, beta, seed=seed) for seed in range(20)]
    found = np.array([run.values.nominal for run in runs])
    stated = np.mean([run.details["psf_extrapolation"].error for run in runs])
    assert np.median(found) == pytest.approx(psf, abs=within)
    assert 0.4 < np.sqrt(np.mean((found - psf) ** 2)) / stated < 1.5


def test_it_is_labelled():
    found = extrapolated(STRESS, 4.2)
    assert [(n.code, n.serious) for n in found.diagnostics] == [("psf_extrapolated", False)]
    assert found.details["psf_extrapolation"].from_beta == pytest.approx([2, 3], abs=1e-3)
    assert found.evaluations == 100_000


@pytest.mark.parametrize(("beta", "psf"), [(2, 1.1090), (2.8, 1.0227)])
def test_a_target_that_the_samples_reach_is_not_extrapolated(beta, psf):
    found = extrapolated(STRESS, beta)
    assert (found.diagnostics, found.details) == ((), {})
    assert found.values.nominal == pytest.approx(psf, abs=0.005)


def test_too_long_a_reach_is_not_trusted():
    diagnostic = extrapolated(STRESS, 6).diagnostics[-1]
    assert (diagnostic.code, diagnostic.serious) == ("rough_extrapolation", True)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"extrapolate_psf": "yes"}, "extrapolate_psf: .*true or false"),
        ({"extrapolate_psf": True}, "extrapolate_psf: .*Set target_pf"),
        ({"extrapolate_psf": True, "target_pf": 1e-5, "samples": 99}, "samples: .*5,000 or more"),
        ({"weight_exponent": -1}, "weight_exponent: .*such as 1.5"),
        ({"weight_exponent": {"stres": 2}, "target_pf": 1e-3}, 'Did you mean "stress"'),
        ({"sorm_formula": "tved"}, 'Did you mean "tvedt"'),
        ({"linearization": "z"}, "linearization: .*x, u"),
    ],
)
def test_bad_settings(given, message):
    with pytest.raises(br.InputError, match=message):
        Settings().overridden(given).check(["stress"])


def test_the_keys_of_an_analysis_reach_its_outcome():
    keys = {"target_pf": ndtr(-4.2), "extrapolate_psf": True, "weight_exponent": 2}
    outcome = run(beam(["stress"]), method="form", **keys)["limit_states"]["stress"]
    psf = outcome["psf"]["nominal"]
    assert outcome["psf_extrapolation"]["samples"] == 100_000
    assert outcome["weight_change"]["nominal"] == pytest.approx(psf**-0.5 - 1)
    with pytest.raises(br.InputError, match="Set target_pf"):
        run(beam(["stress"]), extrapolate_psf=True)
