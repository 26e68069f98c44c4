import time
from pathlib import Path

import numpy as np
import pytest

from bayes_rel.solvers.runs import SolverRuns

pytestmark = pytest.mark.usefixtures("empty_store")


@pytest.mark.parametrize(
    ("fault", "reason"),
    [
        ("answer(y=1); sys.exit(7)", "status 7"),
        ("os.kill(os.getpid(), 9)", "signal 9"),
        ("pass", "wrote no output.json"),
        ("open(sys.argv[2], 'w')", "left output.json empty"),
        ("open(sys.argv[2], 'w').write('{\"y\": 1')", "not JSON"),
        ("answer(y=float('nan'))", "not a finite number"),
        ("answer(y=None)", "not a finite number"),
        ("answer(z=1)", 'no "y"'),
    ],
)
def test_a_failed_run_is_tried_twice_kept_and_shown(workspace, empty_store, fault, reason):
    body = f"print('pivot is 0', file=sys.stderr, flush=True)\nif a < 0: {fault}\nelse: answer(y=a)"
    runs = SolverRuns(workspace.solver(body))
    np.testing.assert_equal(runs([-1, 1]), [[np.nan], [1]])
    assert workspace.calls() == [-1, -1, 1]
    (diagnostic,), kept = runs.diagnostics, Path(runs.faults[0].folder)
    assert diagnostic.serious
    assert all(part in diagnostic.message for part in (reason, "pivot is 0", str(kept), "a = -1"))
    assert list((empty_store / "work").iterdir()) == [kept]
    assert (kept / "input.json").exists()


def test_a_second_attempt_starts_clean_and_may_succeed(workspace):
    body = """
    assert not os.path.exists("litter")
    open("litter", "w")
    if len(open(os.environ["CALLS"]).readlines()) == 1: sys.exit(1)
    answer(y=5)
    """
    runs = SolverRuns(workspace.solver(body))
    assert (runs([1]), runs.diagnostics) == (5, [])


def test_a_failure_is_not_stored(workspace):
    for _ in range(2):
        SolverRuns(workspace.solver("sys.exit(1)"))([1])
    assert len(workspace.calls()) == 4


def test_on_failure_is_believed_unless_nothing_ever_ran(workspace):
    runs = SolverRuns(workspace.solver("assert a > 0; answer(y=a)", on_failure="failure"))
    runs([-1])
    assert runs.diagnostics[0].serious
    runs([1])
    assert not runs.diagnostics[0].serious


def test_a_time_limit_ends_children_that_ignore_it_or_leave_the_session(workspace):
    script = f"trap '' TERM; echo $$ >> {workspace.log}; exec sleep 600"
    workspace.write("child.sh", script)
    workspace.write("hang.sh", "sh child.sh &\n$(command -v setsid) sh child.sh &\nwait")
    runs = SolverRuns(workspace.plain(command=["sh", "hang.sh"], files=["child.sh"], timeout=1))
    assert np.isnan(runs([1]))
    assert "time limit of 1 s" in runs.faults[0].reason
    children = workspace.calls(0, int)
    assert len(children) == 4
    workspace.until(lambda: all(map(workspace.is_gone, children)))


def test_a_function_that_raises_or_crashes_costs_only_its_run(workspace):
    workspace.write("f.py", "import os\ndef f(a):\n if a == 1: os._exit(3)\n return 1 / a")
    runs = SolverRuns(workspace.plain(function="f.py:f"))
    np.testing.assert_equal(runs([0, 1, 2])[:, 0], [np.nan, np.nan, 0.5])
    assert "ZeroDivisionError" in runs.faults[0].error_output
    assert "status 3" in runs.faults[1].reason


def test_a_callable_can_have_a_time_limit(workspace):
    runs = SolverRuns(workspace.plain(function=lambda a: time.sleep(600), timeout=0.3))
    assert np.isnan(runs([1]))
    assert "time limit" in runs.faults[0].reason


def test_an_old_result_beside_the_study_never_passes_for_a_new_one(workspace):
    workspace.write("output.json", '{"y": 1}')
    assert np.isnan(SolverRuns(workspace.solver("pass", files=["*.json"]))([1]))
