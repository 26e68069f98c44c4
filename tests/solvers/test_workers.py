import importlib
import os
import shutil
import socket
import subprocess
import sys
import threading

import numpy as np
import psutil
import pytest
from support.cases import beam, run

import bayes_rel as br
from bayes_rel import runtime
from bayes_rel.solvers import joining
from bayes_rel.solvers.preparation import prepare
from bayes_rel.solvers.runs import Runs
from bayes_rel.solvers.tasks import Tasks
from bayes_rel.solvers.workers import current_workers, working_with

TOGETHER = """
while len(open(os.environ["CALLS"]).readlines()) < 2: time.sleep(0.05)
answer(y=2 * a)
"""
# The first attempt at 5 kills the worker that started it, and would then run on.
KILLS_ITS_WORKER = """
if a == 5 and [line[:3] for line in open(os.environ["CALLS"])].count("5.0") == 1:
    time.sleep(1)
    os.kill(os.getppid(), 9)
    time.sleep(600)
answer(y=2 * a)
"""


@pytest.fixture
def sent(monkeypatch):
    """The names of the tasks that went to a cluster."""
    names, submit = [], Tasks.submit

    def noting(self, function, *args, **keys):
        names.append(function.__name__)
        return submit(self, function, *args, **keys)

    monkeypatch.setattr(Tasks, "submit", noting)
    return names


def test_without_dask_runs_share_a_local_pool(bench, empty_store, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with working_with(workers=2):
        assert Runs(bench.solver(TOGETHER, timeout=60))([1, 2, 3])[:, 0].tolist() == [2, 4, 6]
        assert list(runtime.spread(abs, [-1, -2])) == [1, 2]
    assert len(bench.calls()) == 3
    with pytest.raises(br.InputError, match=r"bayes-rel\[cluster\]"):
        br.analyze(beam(), scheduler="anything")


def test_our_cluster_is_on_loopback_outlives_a_worker_and_then_ends(bench, empty_store):
    before = set(psutil.Process().children(recursive=True))
    with working_with(workers=2):
        runs = Runs(bench.solver(KILLS_ITS_WORKER))
        assert runs(range(8))[:, 0].tolist() == list(range(0, 16, 2))
        ours = [p for p in psutil.Process().children(recursive=True) if p not in before]
        ours = [
            p for p in ours if not bench.is_gone(p.pid) and "process_reaper" not in str(p.cmdline())
        ]
        listening = [c.laddr for p in ours for c in p.net_connections() if c.status == "LISTEN"]
    assert sorted(bench.calls()) == [0, 1, 2, 3, 4, 5, 5, 6, 7]
    assert not runs.faults
    assert {address.ip for address in listening} == {"127.0.0.1"}
    assert not {address.port for address in listening} & {8786, 8787}
    bench.until(lambda: all(map(bench.is_gone, [*bench.calls(1, int), *(p.pid for p in ours)])))


def test_separate_workers_need_no_shared_disk_and_one_may_be_killed(bench, empty_store, separate):
    workers = [separate.worker(), separate.worker()]
    with working_with(scheduler=separate.address):
        runs = Runs(bench.solver(KILLS_ITS_WORKER))
        assert runs(range(8))[:, 0].tolist() == list(range(0, 16, 2))
        assert sorted(bench.calls()) == [0, 1, 2, 3, 4, 5, 5, 6, 7]
        assert set(bench.calls(2, int)) <= {worker.pid for worker in workers}
        assert len(list(empty_store.glob("runs/1/*/*.json"))) == 8

        bench.write("law.py", "k = 3")
        (bench.folder / "mesh.bin").write_bytes(np.random.default_rng(0).bytes(10**6))
        body = "from law import k\nanswer(y=k * a + os.path.getsize('mesh.bin'))"
        with current_workers().running(prepare(bench.solver(body, files=["mesh.bin"]))) as submit:
            shutil.rmtree(bench.folder)
            assert submit({"a": 2.0}, 1).result(120) == [10**6 + 6]


@pytest.mark.slow
def test_a_users_module_goes_to_the_workers(bench, empty_store, separate, monkeypatch, sent):
    separate.worker()
    bench.write("own_law.py", "import os\ndef law(a):\n return a + 1, os.getpid()")
    monkeypatch.syspath_prepend(bench.folder)
    law = importlib.import_module("own_law").law
    shutil.rmtree(bench.folder)
    with working_with(scheduler=separate.address):
        values, pids = zip(*runtime.spread(lambda a: law(a), range(100)), strict=True)
        assert (values, os.getpid() in pids) == (tuple(range(1, 101)), False)
        assert Runs(br.Solver(function=law, inputs=["a"], outputs=["y", "p"]))([1])[0, 0] == 2
        with pytest.raises(ZeroDivisionError):
            list(runtime.spread(lambda a: 1 / a, [1, 0]))
        sent.clear()
        lock = threading.Lock()
        assert (list(runtime.spread(lambda a: lock.locked(), [1, 2])), sent) == ([False] * 2, [])


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"method": "monte_carlo", "samples": 1e5, "draws": 1000, "target_pf": 1e-2},
        {"method": "importance", "samples": 2e4, "draws": 400},
        {"method": "subset", "draws": 600},
    ],
)
def test_blocks_of_draws_give_the_same_document_on_any_number_of_workers(settings, sent):
    alone = run(problem := beam(["displacement"], n=10), **settings)
    for workers in (2, 3):
        sent.clear()
        assert run(problem, workers=workers, **settings) == alone
        assert "compute" in sent


@pytest.mark.slow
def test_runs_end_on_the_workers_when_the_scheduler_is_lost(bench, empty_store, separate):
    separate.worker()
    body = f"if a == 1: os.kill({separate.scheduler.pid}, 9); time.sleep(600)\nanswer(y=a)"
    with pytest.raises(ConnectionError, match="was lost"), working_with(scheduler=separate.address):
        runs = Runs(bench.solver(body))
        runs([0])
        runs([1])
    assert len(list(empty_store.glob("runs/1/*/*.json"))) == 1
    bench.until(lambda: bench.is_gone(bench.calls(1, int)[-1]))


@pytest.mark.slow
def test_a_killed_client_leaves_no_run_on_the_cluster(bench, empty_store, separate):
    separate.worker()
    script = f"""
        import bayes_rel as br
        from bayes_rel.solvers import runs, workers
        with workers.working_with(scheduler={separate.address!r}):
            runs.Runs(br.Solver(**{bench.keys("time.sleep(600)")!r}))([1])
    """
    with subprocess.Popen([sys.executable, bench.write("client.py", script)]) as client:
        bench.until(bench.calls)
        client.kill()
    bench.until(lambda: bench.is_gone(bench.calls(1, int)[0]))
    assert bench.calls() == [1]


@pytest.mark.slow
def test_a_program_missing_on_a_worker_is_an_error_and_no_fault(bench, empty_store, separate):
    separate.worker()
    with working_with(scheduler=separate.address), pytest.raises(br.InputError, match="worker on"):
        Runs(bench.plain(command=["no-such-solver-here"]))([1])


@pytest.mark.slow
def test_a_worker_without_the_package_says_so_and_lives(bench, empty_store, separate, monkeypatch):
    bench.write("bayes_rel.py", "raise ImportError('not here')")
    monkeypatch.setenv("PYTHONPATH", str(bench.folder), prepend=os.pathsep)
    worker = separate.worker()
    with working_with(scheduler=separate.address), pytest.raises(br.InputError, match="not here"):
        Runs(bench.solver())([1])
    assert worker.poll() is None


@pytest.mark.slow
def test_campaigns_give_the_same_coverage_on_workers(sent):
    problem, settings = beam(["stress"], n=10), {"method": "form", "repetitions": 200}
    alone = br.calibrate(problem, **settings).to_dict()
    assert br.calibrate(problem, workers=2, **settings).to_dict() == alone
    assert "compute" in sent


@pytest.mark.parametrize("listens", [False, True])
def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch, listens):
    monkeypatch.setattr(joining, "PATIENCE", 0.5)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))
        if listens:
            ours.listen()
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        with pytest.raises(br.InputError, match=f"no Dask scheduler answers at {address}"):
            br.analyze(beam(), scheduler=address)


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"workers": 0}, "from 1"),
        ({"workers": 2, "scheduler": ""}, "one of the two"),
        ({"scheduler": ""}, "not an address"),
        ({"scheduler": 4}, "not an address"),
    ],
)
def test_a_bad_choice_of_workers_is_refused(keys, said):
    with pytest.raises(br.InputError, match=said):
        br.load_study("cubic").run(**keys)
