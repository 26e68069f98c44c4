import json
import os
import subprocess
import sys
import textwrap
import time
from contextlib import ExitStack

import psutil
import pytest

import bayes_rel as br

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
_HEAD = """\
import json, os, subprocess, sys, time
x = json.load(open(sys.argv[1]))
a = x["a"]
with open(os.environ["CALLS"], "a") as calls:
    print(a, os.getpid(), os.getppid(), os.getcwd(), file=calls)
def answer(**outputs):
    json.dump(outputs, open(sys.argv[2], "w"))
"""


class Workspace:
    """A study's folder, with a solver from `a` to `y` that notes each of its calls."""

    def __init__(self, root):
        self.root, self.folder, self.log = root, root / "study", root / "calls"
        self.folder.mkdir()

    def write(self, name, text):
        (path := self.folder / name).parent.mkdir(exist_ok=True)
        path.write_text(textwrap.dedent(text))
        return path

    def keys(self, body="answer(y=2 * a)", **more):
        self.write("model.py", _HEAD + textwrap.dedent(body))
        command = [sys.executable, "-S", "model.py", "{input}", "{output}"]
        keys = {"command": command, "environment": {"CALLS": str(self.log)}}
        return keys | {"inputs": ["a"], "outputs": ["y"], "folder": str(self.folder)} | more

    def solver(self, body="answer(y=2 * a)", **more):
        return br.Solver(**self.keys(body, **more))

    def plain(self, **keys):
        return br.Solver(**{"inputs": ["a"], "outputs": ["y"], "folder": self.folder} | keys)

    def calls(self, field=0, kind=float):
        lines = self.log.read_text().splitlines() if self.log.exists() else []
        return [kind(line.split(" ", 3)[field]) for line in lines]

    @staticmethod
    def until(condition):
        for _ in range(3000):
            if condition():
                return
            time.sleep(0.05)
        pytest.fail("this never came about")

    @staticmethod
    def is_gone(pid):
        try:
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return True


class SeparateCluster(ExitStack):
    """`dask scheduler` and `dask worker`, each a process with a folder and a cache of its own."""

    def __init__(self, folder, until):
        super().__init__()
        self.folder, self.count, file = folder, 0, folder / "scheduler.json"
        self.scheduler = self.start("scheduler", "--port", "0", "--scheduler-file", file)
        until(lambda: file.exists() and file.read_text().rstrip().endswith("}"))
        self.address = json.loads(file.read_text())["address"]

    def worker(self):
        # Written so, the protocol spares the worker a search for its route to the scheduler.
        return self.start("worker", self.address, "--nthreads=1", "--no-nanny", "--protocol=tcp://")

    def start(self, *words):
        self.count += 1
        (home := self.folder / f"machine{self.count}").mkdir()
        own = {"BAYES_REL_CACHE": str(home), "DASK_TEMPORARY_DIRECTORY": str(home)}
        line = [sys.executable, "-m", "dask", *words, *LOOPBACK]
        process = subprocess.Popen(line, cwd=home, env=os.environ | own, stderr=subprocess.DEVNULL)
        self.enter_context(process)
        self.callback(process.kill)
        return process


@pytest.fixture
def cluster(workspace):
    with SeparateCluster(workspace.root, workspace.until) as made:
        yield made


@pytest.fixture
def workspace(tmp_path):
    return Workspace(tmp_path)


@pytest.fixture
def empty_store(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYES_REL_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"
