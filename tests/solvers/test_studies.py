"""Whole studies with a solver, as their users run them."""

import json
import re
import subprocess
import sys

import pytest

import bayes_rel as br

STUDY = """
[variables.a]
family = "normal"
mean = 10
std = 1

[variables.R]
family = "normal"
mean = 150
std = 5
n = 10

[solvers.model]
command = {command}
inputs = ["a"]
outputs = ["y"]
environment.CALLS = {log}

[limit_states.margin]
g = "R - y"

[analysis]
draws = 400
"""
# At the third call, and only while the file `armed` is there, the solver kills its parent.
BODY = """
calls = os.environ["CALLS"]
if len(open(calls).readlines()) >= 3 and os.path.exists(calls + ".armed"):
    try:
        os.remove(calls + ".armed")
    except FileNotFoundError:
        pass
    else:
        open(calls + ".victim", "w").write(str(a))
        time.sleep(1)
        os.kill(os.getppid(), 9)
        time.sleep(600)
answer(y=a * a)
"""
METHODS = ["form", pytest.param("auto", marks=pytest.mark.slow)]


def write_study(workspace, body=BODY):
    command, log = json.dumps(workspace.keys(body)["command"]), json.dumps(str(workspace.log))
    return workspace.write("study.toml", STUDY.format(command=command, log=log))


def command(*words):
    line = [sys.executable, "-m", "bayes_rel", *map(str, words)]
    return subprocess.run(line, capture_output=True, text=True, timeout=280)


def run_undisturbed(workspace, study, method):
    """The outcome and the points of a run with a store of its own. The solver is then armed."""
    result = br.load_study(study, {"solvers.model.version": "apart"}, allow_code=True).run(
        method=method
    )
    assert result.trusted, result.warnings
    points = workspace.calls()
    workspace.log.unlink()
    (workspace.root / "calls.armed").touch()
    return result.to_dict()["limit_states"], points


def assert_only_the_victim_was_repeated(workspace, points):
    victim = float((workspace.root / "calls.victim").read_text())
    assert sorted(workspace.calls()) == sorted([*points, victim])


@pytest.mark.parametrize("method", METHODS)
def test_a_killed_study_resumes_to_the_same_result(workspace, method):
    outcome, points = run_undisturbed(workspace, study := write_study(workspace), method)
    assert command("run", study, "--allow-code", "--method", method).returncode == -9
    again = br.load_study(study, allow_code=True).run(method=method)
    assert again.to_dict()["limit_states"] == outcome
    assert_only_the_victim_was_repeated(workspace, points)


@pytest.mark.parametrize("method", METHODS)
def test_a_killed_worker_changes_nothing(workspace, method):
    outcome, points = run_undisturbed(workspace, study := write_study(workspace), method)
    result = br.load_study(study, allow_code=True).run(method=method, workers=2)
    assert result.to_dict()["limit_states"] == outcome
    assert_only_the_victim_was_repeated(workspace, points)


@pytest.mark.slow
def test_the_command_joins_a_cluster_of_separate_processes(workspace, cluster):
    outcome, points = run_undisturbed(workspace, study := write_study(workspace), "auto")
    workers = {cluster.worker().pid for _ in range(3)}
    done = command("run", study, "--allow-code", "--scheduler", cluster.address, "--json")
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["limit_states"] == outcome
    assert_only_the_victim_was_repeated(workspace, points)
    assert set(workspace.calls(2, int)) <= workers


@pytest.mark.slow
def test_new_tests_or_another_confidence_reuse_the_runs(workspace):
    study = write_study(workspace)
    br.load_study(study, allow_code=True).run()
    first = len(workspace.calls())
    br.load_study(study, {"variables.R.n": 14}, allow_code=True).run(confidence=0.9)
    assert len(workspace.calls()) == first


@pytest.mark.slow
def test_a_solver_that_never_works_gives_no_number(workspace):
    done = command("run", write_study(workspace, "sys.exit('no licence')"), "--allow-code")
    assert done.returncode == 2
    assert "no licence" in done.stderr
    assert "Traceback" not in done.stderr


def test_nothing_runs_unless_code_is_allowed(workspace):
    done = command("run", study := write_study(workspace))
    assert (done.returncode, workspace.calls()) == (2, [])
    assert "--allow-code" in done.stderr
    with pytest.raises(br.InputError, match=r"solvers\.model.*allow_code=True"):
        br.load_study(study)


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        ({"solvers.model.timeuot": 5}, 'Did you mean "timeout"'),
        ({"solvers.inputs": ["a"]}, r"\[solvers.NAME\]"),
        ({"solvers.model.inputs": ["b"]}, "not a variable"),
        ({"solvers.model.command": ["no-such-solver-here"]}, "no program"),
    ],
)
def test_a_slip_in_the_table_is_named(workspace, overrides, said):
    with pytest.raises(br.InputError, match=said):
        br.load_study(write_study(workspace), overrides, allow_code=True).run()


@pytest.mark.slow
def test_the_study_in_the_docs_runs(root, workspace):
    page = (root / "docs/solvers.md").read_text("utf-8")
    workspace.write("beam.py", re.search(r"```python\n(.*?)```", page, re.S)[1])
    study = workspace.write("beam.toml", re.search(r"```toml\n(.*?)```", page, re.S)[1])
    outcome = br.load_study(study, allow_code=True).run().to_dict()["limit_states"]["yielding"]
    assert outcome["beta"]["nominal"] == pytest.approx(10000 / (2000**2 + 3000**2) ** 0.5, abs=0.02)
