"""Ending a process with all that it started; and, as a script, doing so once our parent is gone.

The script reads a line for each process and folder to watch or to forget. Its input closes when
the parent ends, however it ends. It uses the standard library alone, to start fast and stay small.
"""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

_GRACE_SECONDS = 1.0  # in which a solver may hand back its licence


def end_tree(leader: int) -> None:
    """End a session's leader, its session, and those of their children that have left it."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/T", "/F", "/PID", str(leader)], capture_output=True)
        return
    family = _find_running({leader}, leader)
    _send(signal.SIGTERM, leader, family)
    deadline = time.monotonic() + _GRACE_SECONDS
    while family and (family := _find_running(family, leader)) and time.monotonic() < deadline:
        time.sleep(0.02)
    _send(signal.SIGKILL, leader, family)


def _send(number: int, group: int, family: set[int]) -> None:
    for target in (-group, *family):
        with suppress(OSError):
            os.kill(target, number)


def _find_running(known: set[int], session: int) -> set[int]:
    """Those of `known` and of the session that still run, with their descendants (on Linux)."""
    parents = {}
    family = set()
    for entry in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, ValueError):
            stat = (entry / "stat").read_bytes().rpartition(b")")[2]
            state, parent, _, its_session = stat.split()[:4]
            if state != b"Z":
                pid = int(entry.name)
                parents[pid] = int(parent)
                if pid in known or int(its_session) == session:
                    family.add(pid)
    while more := {pid for pid, parent in parents.items() if parent in family} - family:
        family |= more
    return family


def _reap_at_exit() -> None:
    watched = set()
    for line in sys.stdin:
        order, target = json.loads(line)
        if order == "watch":
            watched.add(target)
        else:
            watched.discard(target)
    for leader in [target for target in watched if isinstance(target, int)]:
        end_tree(leader)
    for folder in [target for target in watched if isinstance(target, str)]:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _reap_at_exit()
