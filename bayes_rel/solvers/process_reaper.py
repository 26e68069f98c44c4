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

_GRACE = 1.0  # seconds in which a solver may hand back its licence


def end_tree(leader: int) -> None:
    """End a session's leader, its session, and those of their children that have left it."""
    if sys.platform == "win32":
        subprocess.run(["taskkill", "/T", "/F", "/PID", str(leader)], capture_output=True)
        return
    family = _living({leader}, leader)
    _send(signal.SIGTERM, leader, family)
    deadline = time.monotonic() + _GRACE
    while family and (family := _living(family, leader)) and time.monotonic() < deadline:
        time.sleep(0.02)
    _send(signal.SIGKILL, leader, family)


def _send(number: int, group: int, family: set[int]) -> None:
    for target in (-group, *family):
        with suppress(OSError):
            os.kill(target, number)


def _living(known: set[int], session: int) -> set[int]:
    """Those of `known` and of the session that still run, with their descendants (on Linux)."""
    parents, family = {}, set()
    for entry in Path("/proc").glob("[0-9]*"):
        with suppress(OSError, ValueError):
            state, parent, _, its = (entry / "stat").read_bytes().rpartition(b")")[2].split()[:4]
            if state != b"Z":
                parents[pid := int(entry.name)] = int(parent)
                if pid in known or int(its) == session:
                    family.add(pid)
    while more := {pid for pid, parent in parents.items() if parent in family} - family:
        family |= more
    return family


def _keep_watch() -> None:
    watched = set()
    for line in sys.stdin:
        keep, thing = json.loads(line)
        if keep:
            watched.add(thing)
        else:
            watched.discard(thing)
    for leader in [thing for thing in watched if isinstance(thing, int)]:
        end_tree(leader)
    for folder in [thing for thing in watched if isinstance(thing, str)]:
        shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _keep_watch()
