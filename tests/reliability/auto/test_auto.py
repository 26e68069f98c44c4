from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri
from support.benchmark_problems import TNO, tno
from support.cases import beam, draws, normals, run, solve
from support.generated import KINDS, NORMAL, generate

import bayes_rel as br
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.joint import JointDistribution
from bayes_rel.problem.problem import compile_problem
from bayes_rel.propagation.drawing import draw_all
from bayes_rel.reliability.sampling import importance
from bayes_rel.reliability.sampling.estimate import SampledValues
from bayes_rel.reliability.sampling.estimators.samples import ChainRuns
from bayes_rel.reliability.sampling.regions import failure_search
from bayes_rel.reliability.sampling.regions.failure_search import choose_strata

UNIT = br.Uniform(lower=0, upper=1)
slow = pytest.mark.slow

CLOSED_FORMS = {
    "a plateau at zero": (normals(1), "max(3 - x1, 0)", ndtr(-3)),
    "beta of 12": (normals(1), "12 - x1", ndtr(-12)),
    "only the middle fails": (normals(2), "x1^2 + x2^2 - 0.05", -np.expm1(-0.025)),
    "a corner": ({"a": UNIT, "b": UNIT}, "1.999 - a - b", 5e-7),
    "tiny units": (normals(2), "1e-150*(4 - x1 - x2)", ndtr(-(8**0.5))),
}
PROBLEMS = CLOSED_FORMS | {name: tno(name) for name in TNO}
QUICK = [*CLOSED_FORMS, "four branches", "RP31", "RP53", "RP110"]


def generated_outcome(case, **settings):
    result = br.analyze(case.problem, **settings)
    return result, result.to_dict()["limit_states"]["g"]


@pytest.mark.parametrize("name", QUICK)
def test_auto_is_right_and_confirmed(name):
    variables, g, pf = PROBLEMS[name]
    outcome = solve(variables, g)
    assert outcome["trusted"]
    assert outcome["pf"]["nominal"] == pytest.approx(pf, rel=0.04, abs=0)
    assert outcome["estimator"] == "importance sampling"
    assert [check["at"] for check in outcome["checks"]] == ["nominal"]


@pytest.mark.parametrize(
    ("kind", "dimension"), [("hidden island", 6), ("hidden corner", 3), ("jump", 25)]
)
def test_a_region_that_nothing_in_g_leads_to_is_found(kind, dimension):
    case = generate(kind, 0, dimension, pf=1e-8)
    result, outcome = generated_outcome(case)
    assert result.trusted
    assert outcome["pf"]["nominal"] == pytest.approx(case.pf, rel=0.05, abs=0)


def test_a_stratum_is_kept_though_one_plain_run_was_lucky():
    problem = br.Problem(normals(1), {"g": "min(5 - x1, 100*(x1 + 4.5))"})
    (event,) = compile_problem(problem).events().values()
    single = LimitStateBatch.of(
        event, JointDistribution.of(draw_all(problem.variables, 1, 0), (), {})
    )

    def runs(pf, x1):
        failures = np.broadcast_to(np.reshape(x1, (-1, 1, 1)), (len(pf), 128, 1))
        return ChainRuns(np.log(pf), np.zeros(len(pf)), failures, np.zeros(len(pf)))

    pilots = {0: runs([3e-7] * 15 + [3e-4], [5.1] * 15 + [-4.6]), -1: runs([3e-6] * 2, [-4.6] * 2)}
    assert choose_strata(single, pilots, np.random.default_rng(0)) == [-1]


def test_switches_are_found_in_a_function_too():
    import jax.numpy as jnp

    def g(x1, x2):
        island = 100 * ((x1 + 2) ** 2 + x2**2 - 1e-6)
        return jnp.min(jnp.stack([5.5 - x1, island, 9 + x2]))

    exact = ndtr(-5.5) + stats.ncx2.cdf(1e-6, 2, 4)
    assert solve(normals(2), g)["pf"]["nominal"] == pytest.approx(exact, rel=0.05, abs=0)


@pytest.mark.parametrize("beta", [-1, -5])
def test_beta_stays_accurate_below_zero(beta):
    outcome = solve(normals(1), "b - x1", constants={"b": beta})
    assert outcome["beta"]["nominal"] == pytest.approx(beta, abs=0.02)


def test_a_region_that_matters_only_in_some_draws_is_counted():
    variables = {
        "x": br.Normal(mean=0, std=1),
        "y": br.Normal(mean=br.Normal(mean=0, std=3), std=1),
    }
    problem = br.Problem(variables, {"g": "min(3.5 - x, far - y)"}, constants={"far": 8})
    result = br.analyze(problem, draws=400)
    exact = 1 - ndtr(3.5) * ndtr(8 - draws(result, "y_mean"))
    assert result.trusted
    assert draws(result, "pf_g") == pytest.approx(exact, rel=0.25)


@pytest.mark.slow
def test_a_design_point_is_not_lost_to_its_neighbour_in_other_draws():
    case = generate("hidden plane", 0, 2, tests=25, pf=1e-5)
    result, _ = generated_outcome(case, draws=400)
    assert draws(result, "pf_g") == pytest.approx(case.pf_of_draws(result), rel=0.25, abs=0)


@pytest.mark.parametrize("g", ["1 + x1^2", pytest.param("exp(x1)", marks=slow)])
def test_a_g_that_never_fails_gets_a_ceiling_and_no_trust(g):
    outcome = solve(normals(1), g)
    assert (outcome["trusted"], outcome["codes"]) == (False, ["no_failures"])
    assert 0 < outcome["pf"]["upper"] < 1e-6


@pytest.mark.parametrize("shift", [0.04, -0.04])  # about 20% off
def test_a_wrong_estimate_is_never_passed_as_right(monkeypatch, shift):
    """Only importance sampling takes its β from `of_sides`."""
    original = SampledValues.of_sides

    def biased(*arguments):
        found = original(*arguments)
        return found._replace(value=found.value + shift)

    monkeypatch.setattr(SampledValues, "of_sides", biased)
    outcome = solve(normals(1), "b - x1", constants={"b": 5})
    if outcome["trusted"]:
        assert outcome["estimator"] == "subset simulation"
        assert outcome["rejected"][0] == "importance sampling"
        assert outcome["pf"]["nominal"] == pytest.approx(ndtr(-5), rel=0.05)
    else:
        assert outcome["codes"] == ["not_confirmed"]


def test_a_check_finds_a_region_that_the_search_missed(monkeypatch):
    """The first search loses the island, and no pilot run is sent to it."""
    original = importance.explore

    def one_sided(task, single):
        exploration = original(task, single)
        near = [region for region in exploration.regions if region.anchor[0] > 0]
        return replace(exploration, regions=near)

    monkeypatch.setattr(importance, "explore", one_sided)
    monkeypatch.setattr(failure_search, "count_switches", lambda single: 0)
    outcome = solve(normals(2), "min(5.5 - x1, (x1 + 3)^2 + x2^2 - 1e-3)")
    exact = ndtr(-5.5) + stats.ncx2.cdf(1e-3, 2, 9)
    assert outcome["trusted"]
    assert outcome["rejected"] == ["importance sampling"]
    assert outcome["pf"]["nominal"] == pytest.approx(exact, rel=0.05, abs=0)


def assert_right_for_twenty_seeds(problem, pf, name="g"):
    documents = [run(problem, seed=seed) for seed in range(1, 21)]
    outcomes = [d["system"] if name == "system" else d["limit_states"][name] for d in documents]
    found = np.array([outcome["pf"]["nominal"] for outcome in outcomes])
    assert all(document["trusted"] for document in documents)
    assert found == pytest.approx(pf, rel=0.05, abs=0)
    stated = np.sqrt(np.mean([outcome["error"] ** 2 for outcome in outcomes]))
    assert 0.5 < found.std(ddof=1) / found.mean() / stated < 1.7


@pytest.mark.statistical
@pytest.mark.parametrize("name", PROBLEMS)
def test_twenty_seeds_are_right_and_scatter_as_stated(name):
    variables, g, pf = PROBLEMS[name]
    assert_right_for_twenty_seeds(br.Problem(variables, {"g": g}), pf)


@pytest.mark.statistical
@pytest.mark.parametrize(
    ("name", "pf"), [("stress", 1.118e-3), ("displacement", 2.12e-4), ("system", 1.275e-3)]
)
def test_twenty_seeds_on_the_beam(name, pf):
    assert_right_for_twenty_seeds(beam() if name == "system" else beam([name]), pf, name)


@pytest.mark.statistical
@pytest.mark.parametrize("study", ["cubic", "short_column", "solder_joint", "lognormal_ratio"])
def test_twenty_seeds_on_the_shipped_studies(study):
    problem = br.load_study(study).problem
    counted = run(problem, method="monte_carlo", samples=8e6)["limit_states"]
    for name, outcome in counted.items():
        assert_right_for_twenty_seeds(problem, outcome["pf"]["nominal"], name)


@pytest.mark.statistical
@pytest.mark.parametrize("kind", KINDS)
def test_generated_problems_are_right_or_not_trusted(kind):
    trusted = 0
    for seed, dimension in enumerate([2, 2, 2, 6, 6, 6, 25, 25]):
        case = generate(kind, seed, dimension)
        result, outcome = generated_outcome(case, seed=seed)
        if result.trusted:
            trusted += 1
            assert outcome["pf"]["nominal"] == pytest.approx(case.pf, rel=0.05, abs=0)
    assert trusted >= 6


@slow
@pytest.mark.parametrize("seed", range(3))
def test_a_thin_strip_does_not_divert_subset_simulation_from_a_plane(seed):
    case = generate("hidden band", 6, 25)
    _, outcome = generated_outcome(case, seed=seed)
    assert outcome["pf"]["nominal"] == pytest.approx(case.pf, rel=0.05, abs=0)


@pytest.mark.statistical
@pytest.mark.parametrize("kind", ["jump", "dome", "sphere", "hidden island", "weakest link"])
def test_a_hundred_variables(kind):
    case = generate(kind, 0, 100)
    result, outcome = generated_outcome(case)
    assert result.trusted
    assert outcome["pf"]["nominal"] == pytest.approx(case.pf, rel=0.05, abs=0)


@pytest.mark.statistical
@pytest.mark.parametrize("kind", NORMAL)
def test_the_bound_from_25_tests_of_each_input(kind):
    case = generate(kind, 0, 6, tests=25, pf=1e-5)
    result, outcome = generated_outcome(case, draws=1000)
    exact = -ndtri(np.quantile(case.pf_of_draws(result), 0.95, method="hazen"))
    assert result.trusted
    assert outcome["beta"]["lower"] == pytest.approx(exact, abs=0.02)


@pytest.mark.statistical
def test_the_error_of_the_bound_matches_its_scatter():
    case = generate("cup", 0, 2, tests=25, pf=1e-4)
    misses, errors = [], []
    for seed in range(30):
        result, outcome = generated_outcome(case, seed=seed, draws=1000)
        exact = np.quantile(case.pf_of_draws(result), 0.95, method="hazen")
        misses.append(outcome["pf"]["upper"] / exact - 1)
        errors.append(outcome["error"])
    assert 0.5 < np.linalg.norm(misses) / np.linalg.norm(errors) < 1.7
