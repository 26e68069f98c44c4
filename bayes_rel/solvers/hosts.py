"""The pool of processes in which a Python function runs."""

import json
import queue
import subprocess
import sys
import threading
import weakref
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayes_rel.solvers import host, processes
from bayes_rel.solvers.fault import RunFailed
from bayes_rel.solvers.protocols import STDERR, STDOUT


class Hosts:
    """As many processes as there are calls at once. One that has failed is never used again."""

    def __init__(self, source: Mapping[str, Any], environment: Mapping[str, str]) -> None:
        self._source, self._environment = source, environment
        self._idle: list[_Host] = []

    def call(
        self,
        inputs: Mapping[str, float],
        folder: Path,
        timeout: float | None,
        stopped: processes.Stopped,
    ) -> dict[str, Any]:
        try:
            chosen = self._idle.pop()
        except IndexError:
            chosen = _Host(self._source, self._environment)
        try:
            chosen.send({"inputs": inputs, "folder": str(folder), "logs": [STDOUT, STDERR]})
            processes.wait(chosen.has_replied, timeout, stopped)
            reply = chosen.reply()
        except BaseException:
            chosen.end()
            raise
        if "answer" in reply:
            self._idle.append(chosen)
        else:
            chosen.end()
        return reply


class _Host:
    def __init__(self, source: Mapping[str, Any], environment: Mapping[str, str]) -> None:
        self._process: Any = processes.start(
            [sys.executable, "-P", "-u", host.__file__],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        self._lines = queue.SimpleQueue[bytes]()
        self._line = b""
        self.end = weakref.finalize(self, _end, self._process)
        threading.Thread(target=_listen, args=(self._process, self._lines), daemon=True).start()
        self.send(source)

    def send(self, message: Mapping[str, Any]) -> None:
        with suppress(OSError):  # a host that has died is found out by its reply
            self._process.stdin.write(json.dumps(message).encode() + b"\n")
            self._process.stdin.flush()

    def has_replied(self, seconds: float) -> bool:
        try:
            self._line = self._lines.get(timeout=seconds)
        except queue.Empty:
            self._line = b""
            return self._process.poll() is not None
        return True

    def reply(self) -> dict[str, Any]:
        if not self._line.endswith(b"\n"):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
            self.end()
            raise RunFailed(processes.ending(self._process.returncode))
        return dict(json.loads(self._line))


def _listen(process: Any, lines: queue.SimpleQueue[bytes]) -> None:
    with process.stdout:
        for line in process.stdout:
            lines.put(line)
    lines.put(b"")


def _end(process: Any) -> None:
    with suppress(OSError):
        process.stdin.close()
    processes.end(process)
