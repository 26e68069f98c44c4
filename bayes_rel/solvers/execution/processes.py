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
from typing import Any, Literal

from bayes_rel.cache import cache_folder
from bayes_rel.solvers.execution import process_reaper
from bayes_rel.solvers.fault import RunFailed

Stopped = Callable[[], bool]
"""Whether the run is no longer wanted."""

_POLL_SECONDS = 0.1  # between looks at the clock and at `Stopped`
_reaper_lock = threading.RLock()


def start(words: Sequence[str], **options: Any) -> subprocess.Popen[bytes]:
    """Start a process in a session of its own. `end` must follow."""
    _tell_reaper("forget", 0)  # starts the reaper, which must be there before the process is
    process = subprocess.Popen(words, start_new_session=True, **options)
    _tell_reaper("watch", process.pid)
    return process


start_piped = functools.partial(start, stdin=subprocess.PIPE, stdout=subprocess.PIPE)


def send(process: subprocess.Popen[bytes], line: str) -> None:
    assert process.stdin
    process.stdin.write(line.encode() + b"\n")
    process.stdin.flush()


def end(process: subprocess.Popen[bytes]) -> None:
    """End the process and whatever it has left running."""
    if process.stdin:
        with suppress(OSError):
            process.stdin.close()
    process_reaper.end_tree(process.pid)
    process.wait()
    _tell_reaper("forget", process.pid)


def wait(ready: Callable[[float], bool], timeout: float | None, stopped: Stopped) -> None:
    """Return once `ready(seconds)`, which waits up to that long, is true."""
    began = time.monotonic()
    while not ready(_POLL_SECONDS):
        if stopped():
            raise CancelledError
        if timeout is not None and time.monotonic() - began > timeout:
            raise RunFailed(f"ran past its time limit of {timeout:g} s")


def describe_exit(status: int) -> str:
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
    _tell_reaper("watch", folder)
    return Path(folder)


def keep_folder(folder: Path) -> None:
    _tell_reaper("forget", str(folder))


def remove_folder(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    _tell_reaper("forget", str(folder))


def _tell_reaper(order: Literal["watch", "forget"], target: int | str) -> None:
    with _reaper_lock, suppress(OSError):
        pipe, _ = _start_reaper(os.getpid())
        os.write(pipe, json.dumps([order, target]).encode() + b"\n")


@functools.cache
def _start_reaper(owner: int) -> tuple[int, subprocess.Popen[bytes]]:
    """The pipe to the reaper, and its process. A fork is a new `owner`, and gets its own."""
    read_end, write_end = os.pipe()
    quiet: dict[str, Any] = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    script = [sys.executable, "-I", "-S", process_reaper.__file__]
    reaper = subprocess.Popen(script, stdin=read_end, start_new_session=True, **quiet)
    os.close(read_end)
    return write_end, reaper
