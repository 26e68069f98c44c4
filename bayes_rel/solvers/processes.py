"""Child processes and scratch folders that do not outlive their use, or us."""

import functools
import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import CancelledError
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayes_rel.cache import cache_folder
from bayes_rel.solvers import process_reaper
from bayes_rel.solvers.fault import RunFailed

Stopped = Callable[[], bool]
"""Whether the run is no longer wanted."""

_GLANCE = 0.1  # seconds between looks at the clock and at `Stopped`
_telling = threading.RLock()


def start(words: Sequence[str], **options: Any) -> subprocess.Popen[bytes]:
    """Start a process in a session of its own. `end` must follow."""
    _tell(False, 0)  # the warden is there before the process is
    process = subprocess.Popen(words, start_new_session=True, **options)
    _tell(True, process.pid)
    return process


def end(process: subprocess.Popen[bytes]) -> None:
    """End the process and whatever it has left running."""
    process_reaper.end_tree(process.pid)
    process.wait()
    _tell(False, process.pid)


def wait(ready: Callable[[float], bool], timeout: float | None, stopped: Stopped) -> None:
    """Return once `ready(seconds)`, which waits up to that long, is true."""
    began = time.monotonic()
    while not ready(_GLANCE):
        if stopped():
            raise CancelledError
        if timeout is not None and time.monotonic() - began > timeout:
            raise RunFailed(f"ran past its time limit of {timeout:g} s")


def ending(status: int) -> str:
    if status >= 0:
        return f"ended with status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"


def new_folder(prefix: str) -> Path:
    """A folder that goes when we do, unless it is kept."""
    parent = cache_folder().absolute() / "work"
    try:
        parent.mkdir(parents=True, exist_ok=True)
        folder = tempfile.mkdtemp(prefix=prefix, dir=parent)
    except OSError:
        folder = tempfile.mkdtemp(prefix=f"bayes-rel-{prefix}")
    _tell(True, folder)
    return Path(folder)


def keep_folder(folder: Path) -> None:
    _tell(False, str(folder))


def remove_folder(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    _tell(False, str(folder))


def _tell(watch: bool, thing: int | str) -> None:
    with _telling, suppress(OSError):
        os.write(_warden(os.getpid())[0], json.dumps([watch, thing]).encode() + b"\n")


@functools.cache
def _warden(process: int) -> tuple[int, subprocess.Popen[bytes]]:
    hears, told = os.pipe()
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    script = [sys.executable, "-I", "-S", process_reaper.__file__]
    started = subprocess.Popen(script, stdin=hears, start_new_session=True, **quiet)
    os.close(hears)
    return told, started
