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
from bayes_rel.solvers.cluster import client
from bayes_rel.solvers.cluster.client import TaskClient
from bayes_rel.solvers.execution.preparation import prepare_job
from bayes_rel.solvers.runs import SolverRuns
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
    names, submit = [], TaskClient.submit

    def noting(self, function, *args, **keys):
        names.append(function.__name__)
        return submit(self, function, *args, **keys)

    monkeypatch.setattr(TaskClient, "submit", noting)
    return names


def test_without_dask_runs_share_a_local_pool(workspace, empty_store, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with working_with(workers=2):
        assert SolverRuns(workspace.solver(TOGETHER, timeout=60))([1, 2, 3])[:, 0].tolist() == [
            2,
            4,
            6,
        ]
        assert list(runtime.spread(abs, [-1, -2])) == [1, 2]
    assert len(workspace.calls()) == 3
    with pytest.raises(br.InputError, match=r"bayes-rel\[cluster\]"):
        br.analyze(beam(), scheduler="anything")


def test_our_cluster_is_on_loopback_outlives_a_worker_and_then_ends(workspace, empty_store):
    before = set(psutil.Process().children(recursive=True))
    with working_with(workers=2):
        runs = SolverRuns(workspace.solver(KILLS_ITS_WORKER))
        assert runs(range(8))[:, 0].tolist() == list(range(0, 16, 2))
        ours = [p for p in psutil.Process().children(recursive=True) if p not in before]
        ours = [
            p
            for p in ours
            if not workspace.is_gone(p.pid) and "process_reaper" not in str(p.cmdline())
        ]
        listening = [c.laddr for p in ours for c in p.net_connections() if c.status == "LISTEN"]
    assert sorted(workspace.calls()) == [0, 1, 2, 3, 4, 5, 5, 6, 7]
    assert not runs.faults
    assert {address.ip for address in listening} == {"127.0.0.1"}
    assert not {address.port for address in listening} & {8786, 8787}
    workspace.until(
        lambda: all(map(workspace.is_gone, [*workspace.calls(1, int), *(p.pid for p in ours)]))
    )


def test_separate_workers_need_no_shared_disk_and_one_may_be_killed(
    workspace, empty_store, cluster
):
    workers = [cluster.worker(), cluster.worker()]
    with working_with(scheduler=cluster.address):
        runs = SolverRuns(workspace.solver(KILLS_ITS_WORKER))
        assert runs(range(8))[:, 0].tolist() == list(range(0, 16, 2))
        assert sorted(workspace.calls()) == [0, 1, 2, 3, 4, 5, 5, 6, 7]
        assert set(workspace.calls(2, int)) <= {worker.pid for worker in workers}
        assert len(list(empty_store.glob("runs/1/*/*.json"))) == 8

        workspace.write("law.py", "k = 3")
        (workspace.folder / "mesh.bin").write_bytes(np.random.default_rng(0).bytes(10**6))
        body = "from law import k\nanswer(y=k * a + os.path.getsize('mesh.bin'))"
        job = prepare_job(workspace.solver(body, files=["mesh.bin"]), is_local=False)
        with current_workers().running(job) as submit:
            shutil.rmtree(workspace.folder)
            assert submit({"a": 2.0}, 1).result(120) == [10**6 + 6]


@pytest.mark.slow
def test_a_users_module_goes_to_the_workers(workspace, empty_store, cluster, monkeypatch, sent):
    cluster.worker()
    workspace.write("own_law.py", "import os\ndef law(a):\n return a + 1, os.getpid()")
    monkeypatch.syspath_prepend(workspace.folder)
    law = importlib.import_module("own_law").law
    shutil.rmtree(workspace.folder)
    with working_with(scheduler=cluster.address):
        values, pids = zip(*runtime.spread(lambda a: law(a), range(100)), strict=True)
        assert (values, os.getpid() in pids) == (tuple(range(1, 101)), False)
        assert SolverRuns(br.Solver(function=law, inputs=["a"], outputs=["y", "p"]))([1])[0, 0] == 2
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
def test_runs_end_on_the_workers_when_the_scheduler_is_lost(workspace, empty_store, cluster):
    cluster.worker()
    body = f"if a == 1: os.kill({cluster.scheduler.pid}, 9); time.sleep(600)\nanswer(y=a)"
    with pytest.raises(ConnectionError, match="was lost"), working_with(scheduler=cluster.address):
        runs = SolverRuns(workspace.solver(body))
        runs([0])
        runs([1])
    assert len(list(empty_store.glob("runs/1/*/*.json"))) == 1
    workspace.until(lambda: workspace.is_gone(workspace.calls(1, int)[-1]))


@pytest.mark.slow
def test_a_killed_client_leaves_no_run_on_the_cluster(workspace, empty_store, cluster):
    cluster.worker()
    script = f"""
        import bayes_rel as br
        from bayes_rel.solvers import runs, workers
        with workers.working_with(scheduler={cluster.address!r}):
            runs.SolverRuns(br.Solver(**{workspace.keys("time.sleep(600)")!r}))([1])
    """
    with subprocess.Popen([sys.executable, workspace.write("client.py", script)]) as process:
        workspace.until(workspace.calls)
        process.kill()
    workspace.until(lambda: workspace.is_gone(workspace.calls(1, int)[0]))
    assert workspace.calls() == [1]


@pytest.mark.slow
def test_a_program_missing_on_a_worker_is_an_error_and_no_fault(workspace, empty_store, cluster):
    cluster.worker()
    with working_with(scheduler=cluster.address), pytest.raises(br.InputError, match="worker on"):
        SolverRuns(workspace.plain(command=["no-such-solver-here"]))([1])


@pytest.mark.slow
def test_a_worker_without_the_package_says_so_and_lives(
    workspace, empty_store, cluster, monkeypatch
):
    workspace.write("bayes_rel.py", "raise ImportError('not here')")
    monkeypatch.setenv("PYTHONPATH", str(workspace.folder), prepend=os.pathsep)
    worker = cluster.worker()
    with working_with(scheduler=cluster.address), pytest.raises(br.InputError, match="not here"):
        SolverRuns(workspace.solver())([1])
    assert worker.poll() is None


def test_a_worker_with_another_version_says_so(workspace, empty_store, cluster, monkeypatch):
    monkeypatch.setattr(client, "__version__", "0.0.0")
    cluster.worker()
    with (
        working_with(scheduler=cluster.address),
        pytest.raises(br.InputError, match=r"Install 0\.0\.0"),
    ):
        SolverRuns(workspace.solver())([1])


@pytest.mark.slow
def test_campaigns_give_the_same_coverage_on_workers(sent):
    problem, settings = beam(["stress"], n=10), {"method": "form", "repetitions": 200}
    alone = br.calibrate(problem, **settings).to_dict()
    assert br.calibrate(problem, workers=2, **settings).to_dict() == alone
    assert "compute" in sent


@pytest.mark.parametrize("listens", [False, True])
def test_an_unreachable_scheduler_is_a_clear_error(monkeypatch, listens):
    monkeypatch.setattr(client, "TIMEOUT", 0.5)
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
