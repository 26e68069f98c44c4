"""A save that is cut short leaves the old result or the new one."""

import errno
import json
import os
import shutil
import signal
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import count

import numpy as np
import pytest

import bayes_rel as br
from bayes_rel.arviz_lines import arviz
from bayes_rel.results import atomic, storage

FILES = {"notes.txt", "result.json", "posterior.nc", "report.html"}
CALLS = ("mkdir", "rename", "replace", "fsync", "unlink", "rmdir", "open")


def save(folder, edition, report=True):
    text = json.dumps({"format": 1, "trusted": True, "warnings": [], "edition": edition})
    groups = {"posterior": {"x": np.full((2, 3), float(edition))}}
    storage.write(folder, text, groups, str(edition) if report else None)


def edition_in(folder):
    document, groups = storage.read(folder)
    assert (groups["posterior"]["x"] == document["edition"]).all()
    assert (folder / "report.html").read_text() == str(document["edition"])
    assert (folder / "notes.txt").read_text() == "mine"
    assert not any(file.is_symlink() for file in folder.iterdir())
    return document["edition"]


@pytest.fixture
def old(tmp_path):
    save(tmp_path / "old", 1)
    (tmp_path / "old" / "notes.txt").write_text("mine")
    return tmp_path / "old"


@pytest.mark.parametrize("fault", [OSError(errno.ENOSPC, "No space"), KeyboardInterrupt()])
def test_a_fault_at_any_step_leaves_one_whole_result(old, monkeypatch, fault):
    save(new := old.with_name("new"), 2)
    files = {file.name: file.read_bytes() for file in new.iterdir()}
    editions = []
    for step in count():
        folder, calls = shutil.copytree(old, old.with_name(str(step))), count()

        def failing(call, step=step, calls=calls):
            def fail(*args, **options):
                if next(calls) == step:
                    raise fault
                return call(*args, **options)

            return fail

        with monkeypatch.context() as patch:
            for name in CALLS:
                patch.setattr(os, name, failing(getattr(os, name)))
            try:
                atomic.replace(folder, files)
                raised = False
            except type(fault):
                raised = True
        editions.append(edition_in(folder))
        assert raised or editions[-1] == 2
        atomic.replace(folder, files)
        assert {file.name for file in folder.iterdir()} == FILES
        if next(calls) <= step:
            break
    assert editions.count(1) >= 6 and editions.count(2) >= 6


KILLER = """
import itertools, os, pathlib, shutil, signal, sys
from bayes_rel.results import atomic

old, new = map(pathlib.Path, sys.argv[1:])
files = {file.name: file.read_bytes() for file in new.iterdir()}
for step in itertools.count():
    folder, calls = shutil.copytree(old, old.with_name(str(step))), itertools.count()
    if not os.fork():
        sys.addaudithook(lambda *_: next(calls) == step and os.kill(os.getpid(), signal.SIGKILL))
        atomic.replace(folder, files)
        os._exit(0)
    if not os.wait()[1]:
        sys.exit(print(step + 1))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_kill_before_any_file_operation_leaves_one_whole_result(old, monkeypatch):
    save(new := old.with_name("new"), 2)
    steps = int(subprocess.check_output([sys.executable, "-c", KILLER, old, new]))
    folders = [old.with_name(str(step)) for step in range(steps)]
    with monkeypatch.context() as patch:  # as a reader who may not write
        patch.setattr(atomic, "_finish", lambda folder: None)
        unmended = [storage.read(folder) for folder in folders]
    editions = [edition_in(folder) for folder in folders]
    assert editions == [document["edition"] for document, _ in unmended]
    assert editions == [groups["posterior"]["x"][0, 0] for _, groups in unmended]
    assert editions == sorted(editions) and editions.count(1) >= 6 and editions.count(2) >= 6
    for folder in folders:
        atomic.replace(folder, {})
        assert {file.name for file in folder.iterdir()} == FILES


def test_a_write_that_the_system_refuses_leaves_the_old_result(old):
    resource = pytest.importorskip("resource")
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.raises(OSError, match="too large"):
            save(old, 2)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert edition_in(old) == 1
    assert {file.name for file in old.iterdir()} == FILES


def test_writers_and_readers_take_turns(old):
    def use(edition):
        atomic.replace(old, dict.fromkeys("abc", b"%d" % edition))
        with atomic.reading(old) as latest:
            return len({latest(name).read_bytes() for name in "abc"})

    with ThreadPoolExecutor(4) as pool:
        assert set(pool.map(use, range(40))) == {1}


def test_an_old_report_does_not_outlive_its_result(old):
    save(old, 2, report=False)
    assert {file.name for file in old.iterdir()} == FILES - {"report.html"}


def test_a_folder_in_a_files_place_is_refused_and_kept(tmp_path):
    (tmp_path / "report.html").mkdir()
    with pytest.raises(br.InputError, match=r"report\.html: this is a folder"):
        save(tmp_path, 1)
    assert [file.name for file in tmp_path.iterdir()] == ["report.html"]


def test_further_groups_hold_arrays_of_any_shape(tmp_path):
    plots = {"seal/leak": np.arange(5.0), "grid": np.ones((2, 3, 4)), "one": np.array(2.0)}
    plots |= {"none": np.empty((0, 2)), "kinds": np.array(["a", "βc"]), "flags": np.eye(2) > 0}
    groups = {"posterior": {"x": np.ones((2, 3))}, "plots": plots, "empty": {}}
    storage.write(tmp_path, '{"format": 1, "trusted": true, "warnings": []}', groups)
    loaded = br.load_result(tmp_path)
    assert loaded._groups["plots"].keys() == plots.keys()
    for name, array in plots.items():
        np.testing.assert_array_equal(loaded._groups["plots"][name], array, strict=name != "kinds")
    for idata in (arviz().from_netcdf(str(tmp_path / "posterior.nc")), loaded.to_arviz()):
        assert idata.posterior["x"].dims == ("chain", "draw")


def test_a_newer_format_is_refused_by_name_whatever_its_keys(tmp_path):
    (tmp_path / "result.json").write_text('{"format": 7}')
    with pytest.raises(br.InputError, match="format 7, and this version reads format 1"):
        br.load_result(tmp_path)
