"""Solver runs that a released version stored are found, and are not made again.

That version wrote `released/runs_format_1/cache`, for the solvers below. Each gives y = 3a + 1.
Neither the cache nor the study beside it is ever to be written again.
"""

import shutil
import sys
from pathlib import Path

import numpy as np
import pytest

import bayes_rel as br
from bayes_rel.solvers.runs import SolverRuns

RELEASED = Path(__file__).parent / "released" / "runs_format_1"
POINTS = np.array([-0.5, 10.0])
DRIVER = {"files": ["factor.txt"], "environment": {"OFFSET": "1"}}
SOLVERS = {
    "function": {"function": "model.py:response"},
    "dakota": DRIVER | {"command": ["./driver.sh"], "protocol": "dakota", "version": "2"},
    "template": DRIVER
    | {
        "command": ["./driver.sh", "{input}", "{output}"],
        "template": "job.inp.template",
        "read": {"y": {"line": 1}},
    },
}


def make_callable():
    """Made from text, so that its fingerprint owes nothing to this file."""
    scope = {"__name__": "__main__", "terms": {"factor": np.array([3.0]), "offset": (1,)}}
    return eval("lambda a: terms['factor'][0] * a + terms['offset'][0]", scope)


def make_runs(folder, **keys):
    return SolverRuns(br.Solver(inputs=["a"], outputs=["y"], folder=folder / "study", **keys))


def read_store(folder):
    store = folder / "cache" / "runs"
    return {file.relative_to(store): file.read_bytes() for file in store.rglob("*.json")}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    copy = shutil.copytree(RELEASED, tmp_path / "copy")
    monkeypatch.setenv("BAYES_REL_CACHE", str(copy / "cache"))
    return copy


@pytest.mark.parametrize("name", SOLVERS)
def test_stored_runs_are_used(folder, name):
    runs = make_runs(folder, **SOLVERS[name])
    assert runs(POINTS)[:, 0].tolist() == [-0.5, 31]
    assert (runs.stored, runs.fresh) == (2, 0)


@pytest.mark.skipif(
    sys.version_info[:2] not in [(3, 11), (3, 13)], reason="the key holds Python's version"
)
def test_stored_runs_of_a_callable_are_used(folder):
    runs = make_runs(folder, function=make_callable())
    assert runs(POINTS)[:, 0].tolist() == [-0.5, 31]
    assert (runs.stored, runs.fresh) == (2, 0)


@pytest.mark.parametrize("name", SOLVERS)
def test_new_runs_are_stored_under_the_same_names_with_the_same_bytes(folder, name):
    shutil.rmtree(folder / "cache")
    make_runs(folder, **SOLVERS[name])(POINTS)
    written = read_store(folder)
    assert len(written) == 2
    assert written.items() <= read_store(RELEASED).items()


def test_a_repeated_study_finds_its_entry_in_the_ledger(folder):
    """Its name is a hash of the problem and the settings, so neither may be described anew."""
    entries = set(folder.glob("cache/runs/1/*/analyses/*.json"))
    document = br.load_study(folder / "study/study.toml", allow_code=True).run().to_dict()
    assert set(folder.glob("cache/runs/1/*/analyses/*.json")) == entries
    assert document["solvers"]["function"]["stored"] >= 2
    assert document["limit_states"]["margin"]["beta"]["nominal"] == pytest.approx(3, abs=0.01)
