import math
import os
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr, ndtri
from support.cases import STANDARD, codes, draws, run
from support.costly_problems import FOUR_BRANCHES, HARD, SMOOTH, hidden, plain

import bayes_rel as br
from bayes_rel.active_learning.convergence import AT_BOUND
from bayes_rel.active_learning.strategy import with_surrogates
from bayes_rel.problem.problem import compile_problem
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.settings import Settings


def curved(a, b):
    """It fails where a + b > 4, and nowhere else."""
    if (limit := os.environ.get("STOP_AT")) is not None:
        os.environ["STOP_AT"] = str(int(limit) - 1)
        if int(limit) == 0:
            raise KeyboardInterrupt
    return (4 - a - b) * (1 + 0.03 * a * a + 0.2 * math.tanh(b))


def crashing(a, b):
    if a > 2.2:
        raise ArithmeticError("no convergence")
    return 4 - a - b


def problem(function=curved, std=1.0, n=12, **keys):
    a = br.from_summary(mean=0, std=std, n=n) if n else STANDARD
    solver = br.Solver(function=function, inputs=["a", "b"], outputs=["y"], version="1", **keys)
    return br.Problem({"a": a, "b": STANDARD}, {"g": "y"}, solvers={"s": solver})


def train(problem, **settings):
    summary = with_surrogates(
        AnalysisContext.of(
            compile_problem(problem), Settings().overridden({"draws": 600, **settings})
        )
    ).surrogates
    (training,) = summary.sets.values()
    return summary, training


def test_auto_gives_every_draw_from_a_few_runs():
    result = br.analyze(problem(), draws=600)
    document = result.to_dict()
    outcome = document["limit_states"]["g"]
    exact = (4 - draws(result, "a_mean")) / np.hypot(draws(result, "a_std"), 1)
    assert document["trusted"]
    assert outcome["method"] == "surrogate"
    assert outcome["beta"]["nominal"] == pytest.approx(4 / math.sqrt(2), abs=0.02)
    assert outcome["beta"]["lower"] == pytest.approx(np.quantile(exact, 0.05), abs=0.02)
    assert outcome["evaluations"] == document["solvers"]["s"]["fresh"] <= 40
    assert outcome["error"] >= outcome["stand_in"]["error"] > 0
    assert document["inputs"]["analysis"]["method"] == "auto"


def test_the_draws_that_decide_the_bound_are_chosen_by_their_weights():
    settings = Settings().overridden({"draws": 2000})
    context = AnalysisContext.of(compile_problem(problem(lambda a, b: 4 - a - b)), settings)
    a = context.joint.marginals["a"]
    exact = (4 - a.mean) / np.hypot(a.std, 1)
    # Evidence leaves only the safer half of the draws, so the 5% point becomes the 52.5% point.
    log_weights = np.where(exact > np.median(exact), 0.0, -np.inf)
    weighted = replace(context, joint=replace(context.joint, log_weights=log_weights))
    estimates = with_surrogates(weighted).surrogates.estimates
    (bound,) = [estimate for estimate in estimates if estimate.figure == AT_BOUND]
    assert bound.beta == pytest.approx(np.quantile(exact, 0.525), abs=0.05)


def test_a_budget_that_runs_out_gives_an_answer_that_is_not_trusted():
    document = run(problem(), draws=600, max_calls=7)
    assert not document["trusted"]
    assert "budget_exhausted" in codes(document)
    assert document["solvers"]["s"]["calls"] == 7
    assert document["limit_states"]["g"]["beta"]["nominal"] == pytest.approx(2.83, abs=0.5)


def test_an_unknown_sampling_error_is_not_replaced_by_the_surrogates():
    summary, _ = train(problem())
    outcome = {"error": math.inf, "beta": {"nominal": math.nan}, "estimator": "reweighting"}
    amended, diagnostics = summary.amend({"limit_states": {"g": outcome}})
    assert amended["limit_states"]["g"]["error"] == math.inf
    assert not diagnostics


def test_a_larger_budget_goes_on_from_the_stored_runs():
    train(problem(), max_calls=7)
    summary, training = train(problem(), max_calls=100)
    assert not summary.diagnostics
    assert training.source.stored == 7


def test_other_tests_or_another_confidence_take_few_new_runs():
    first = train(problem())[1].source.fresh
    for changed, settings in ((problem(), {"confidence": 0.9}), (problem(std=1.05, n=15), {})):
        summary, training = train(changed, **settings)
        assert not summary.diagnostics
        assert training.reused >= first
        assert training.source.fresh <= 3


def test_an_interrupted_analysis_resumes_to_the_same_runs(new_store, monkeypatch):
    whole = train(problem())[1]
    new_store()
    monkeypatch.setenv("STOP_AT", "7")
    with pytest.raises(KeyboardInterrupt):
        train(problem())
    monkeypatch.delenv("STOP_AT")
    resumed = train(problem())[1]
    np.testing.assert_array_equal(resumed.x, whole.x)
    assert (resumed.source.stored, resumed.source.fresh) == (7, len(whole.x) - 7)
    again = train(problem())[1]
    np.testing.assert_array_equal(again.x, whole.x)
    assert again.source.fresh == 0


def test_failed_runs_count_as_nothing_and_spoil_the_trust():
    summary, training = train(problem(crashing, n=None))
    assert [n.code for n in summary.diagnostics if n.serious] == ["solver_failed"]
    assert "no convergence" in summary.diagnostics[0].message
    assert summary.estimates[0].beta == pytest.approx(4 / math.sqrt(2), abs=0.05)
    assert len(training.x) < 30


def test_a_later_analysis_does_not_forget_failed_runs():
    train(problem(crashing, n=None))
    summary, _ = train(problem(crashing, n=None), seed=1)
    assert "solver_failed" in [diagnostic.code for diagnostic in summary.diagnostics]


@pytest.mark.parametrize("word", ["failure", "safe"])
def test_failed_runs_count_as_the_user_says(word):
    both = stats.multivariate_normal(cov=[[1, 1], [1, 2]]).cdf([2.2, 4])
    pf = 1 - both if word == "failure" else ndtr(2.2) - both
    summary, _ = train(problem(crashing, n=None, on_failure=word))
    assert not any(diagnostic.serious for diagnostic in summary.diagnostics)
    assert summary.estimates[0].beta == pytest.approx(-ndtri(pf), abs=0.05)


def test_a_solver_that_never_works_is_an_error_with_its_words():
    with pytest.raises(br.InputError, match=r"(?s)solvers.s: each of its 5 runs.*ZeroDivision"):
        train(problem(lambda a, b: 1 / 0))


@pytest.mark.parametrize(
    ("function", "code"),
    [
        (lambda a, b: round(4 - a - b + 0.1 * a * b), "rounded_outputs|surrogate_doubt"),
        (lambda a, b: round(4 - a - b + 0.1 * a * b, 1), "rounded_outputs"),
        (lambda a, b: 4 - a - b + math.sin(9871 * a + 7333 * b), "surrogate_doubt"),
    ],
)
def test_coarse_or_noisy_outputs_are_not_trusted(function, code):
    summary, _ = train(problem(function, n=None), max_calls=30)
    assert {n.code for n in summary.diagnostics if n.serious} & set(code.split("|"))


def test_a_batch_has_the_size_asked_for():
    _, training = train(problem(n=None), batch_size=9, max_calls=9)
    assert len(training.x) == 9


@pytest.mark.statistical
@pytest.mark.parametrize("name", [*SMOOTH, "four branches", *HARD])
def test_the_bound_is_right_or_not_trusted(name):
    given = (SMOOTH | HARD).get(name, FOUR_BRANCHES)
    exact = run(plain(*given), draws=1000)["limit_states"]["g"]["beta"]
    document = run(hidden(*given), draws=1000, max_calls=60 if name in SMOOTH else 150)
    assert document["trusted"] or name in HARD
    if document["trusted"]:
        for figure in ("nominal", "lower"):
            found = document["limit_states"]["g"]["beta"][figure]
            assert found == pytest.approx(exact[figure], abs=0.05)


@pytest.mark.slow
def test_the_region_of_failed_runs_reaches_the_compiled_method():
    both = stats.multivariate_normal(cov=[[1, 1], [1, 2]]).cdf([2.2, 4])
    document = run(problem(crashing, n=None, on_failure="failure"))
    assert document["trusted"]
    assert document["limit_states"]["g"]["pf"]["nominal"] == pytest.approx(1 - both, rel=0.1)
