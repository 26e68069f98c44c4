import hashlib
import json
import shutil
import subprocess
import sys

import numpy as np
import pytest

import bayes_rel as br
from bayes_rel.solvers.runs import SolverRuns

pytestmark = pytest.mark.usefixtures("empty_store")

PROCESS = """
import json, signal, sys, bayes_rel as br
from bayes_rel.solvers.runs import SolverRuns
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
print(SolverRuns(br.Solver(**json.loads(sys.argv[1])))(range(8))[:, 0].tolist())
"""


def start_process(keys):
    line = [sys.executable, "-c", PROCESS, json.dumps(keys)]
    return subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)


def test_no_point_is_run_twice_even_after_the_study_moves(workspace, tmp_path):
    assert SolverRuns(workspace.solver())([1, 0.0, 1, -0.0])[:, 0].tolist() == [2, 0, 2, 0]
    shutil.copytree(workspace.folder, tmp_path / "moved")
    again = SolverRuns(workspace.solver(folder=tmp_path / "moved", timeout=99, name="renamed"))
    assert again([0, 1, 2])[:, 0].tolist() == [0, 2, 4]
    assert (workspace.calls(), again.stored, again.fresh) == ([1, 0, 2], 2, 1)


@pytest.mark.parametrize(
    ("file", "body", "keys"),
    [
        ("law.py", "from law import k", {}),
        ("laws/steel.py", "from laws.steel import k", {}),
        ("mesh.inp", "exec(open('mesh.inp').read())", {"files": ["*.inp"]}),
        ("k.txt", "exec(open(os.path.dirname(__file__) + '/k.txt').read())", {}),
    ],
)
def test_a_change_in_any_file_that_the_solver_reads_is_run_anew(workspace, file, body, keys):
    for k in (2, 3):
        workspace.write(file, f"k = {k}")
        assert SolverRuns(workspace.solver(f"{body}\nanswer(y=k * a)", **keys))([1]) == k


def test_the_script_the_command_and_the_version_are_in_the_key(workspace):
    longer = {"command": [*workspace.keys()["command"], "--fine"]}
    for keys in ({}, {"body": "answer(y=a + a)"}, longer, {"version": "2"}, {}):
        SolverRuns(workspace.solver(**keys))([1])
    assert len(workspace.calls()) == 4


def test_files_that_only_a_comment_names_are_not_in_the_key(workspace):
    for text in ("one", "two"):
        workspace.write("tests.csv", text), workspace.write("beam.toml", text)
        SolverRuns(workspace.solver('"See beam.toml."\nanswer(y=a)  # not tests.csv'))([1])
    assert workspace.calls() == [1]


def test_a_file_that_changes_midway_stops_the_study(workspace):
    runs = SolverRuns(workspace.solver())
    runs([1])
    workspace.solver("answer(y=3 * a + 0)")
    with pytest.raises(br.InputError, match="changed while"):
        runs([2])
    assert SolverRuns(workspace.solver())([2]) == 4


def test_a_callable_is_known_by_its_code_and_the_values_that_it_reaches(workspace):
    def scaled(k):
        return SolverRuns(workspace.plain(function=lambda a: k[0] * a))

    made = [scaled(np.array([k])) for k in (2.0, 3.0, 2.0)]
    assert [(runs([1]).item(), runs.stored) for runs in made] == [(2, 0), (3, 0), (2, 1)]


@pytest.mark.parametrize("damage", [lambda t: t[:20], lambda t: t.replace("2.0", "3.0")])
def test_a_damaged_run_is_made_again(workspace, empty_store, damage):
    SolverRuns(workspace.solver())([1])
    (file,) = empty_store.glob("runs/1/*/*.json")
    file.write_text(damage(file.read_text()))
    assert (SolverRuns(workspace.solver())([1]), workspace.calls()) == (2, [1, 1])


def test_a_store_that_cannot_be_written_costs_no_result(workspace, empty_store):
    empty_store.write_text("")
    runs = SolverRuns(workspace.solver())
    assert runs([1]) == 2
    assert [(n.code, n.serious) for n in runs.diagnostics] == [("runs_not_stored", False)]


def test_a_run_stored_in_format_1_is_found(workspace, empty_store):
    def digest(text):
        return hashlib.sha256(text.encode()).hexdigest()

    workspace.write("f.py", source := "def f(a): return 0")
    solver = digest(
        f'{{"environment":{{}},"files":{{"f.py":"{digest(source)}"}},'
        '"function":{"file":"f.py","name":"f"},"inputs":["a"],"outputs":["y"],"version":null}'
    )
    run = '{"files":{},"format":1,"inputs":{"a":1.5},"outputs":{"y":42.0}}'
    (folder := empty_store / "runs/1" / solver).mkdir(parents=True)
    stored = json.loads(run) | {"sha256": digest(run)}
    (folder / (digest('{"a":1.5}') + ".json")).write_text(json.dumps(stored))
    assert SolverRuns(workspace.plain(function="f.py:f"))([1.5]) == 42


@pytest.mark.parametrize("signal", [9, 2])
def test_a_killed_process_leaves_nothing_running_and_resumes(workspace, empty_store, signal):
    body = "if len(open(os.environ['CALLS']).readlines()) == 4: time.sleep(600)\nanswer(y=2 * a)"
    with start_process(keys := workspace.keys(body)) as process:
        workspace.until(lambda: len(workspace.calls()) == 4)
        process.send_signal(signal)
    workspace.until(lambda: workspace.is_gone(workspace.calls(1, int)[3]))
    workspace.until(lambda: not any((empty_store / "work").iterdir()))
    assert SolverRuns(br.Solver(**keys))(range(8))[:, 0].tolist() == list(range(0, 16, 2))
    assert workspace.calls() == [0, 1, 2, 3, 3, 4, 5, 6, 7]


def test_two_processes_share_the_runs_between_them(workspace):
    body = """
    while len({line.split()[2] for line in open(os.environ["CALLS"])}) < 2: time.sleep(0.05)
    answer(y=2 * a)
    """
    keys = workspace.keys(body, timeout=120)
    for process in [start_process(keys), start_process(keys)]:
        assert json.loads(process.communicate()[0]) == list(range(0, 16, 2))
    assert sorted(workspace.calls()) == list(range(8))
