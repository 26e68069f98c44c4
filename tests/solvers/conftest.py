import sys
import textwrap
import time

import psutil
import pytest

import bayes_rel as br

_HEAD = """\
import json, os, subprocess, sys, time
x = json.load(open(sys.argv[1]))
a = x["a"]
with open(os.environ["CALLS"], "a") as calls:
    print(a, os.getpid(), os.getppid(), os.getcwd(), file=calls)
def answer(**outputs):
    json.dump(outputs, open(sys.argv[2], "w"))
"""


class Bench:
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


@pytest.fixture
def bench(tmp_path):
    return Bench(tmp_path)


@pytest.fixture
def empty_store(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYES_REL_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"
