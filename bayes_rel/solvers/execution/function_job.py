"""Running a solver that is a Python function, in processes of `host` or in this one."""

import base64
import json
import queue
import re
import subprocess
import sys
import threading
import weakref
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bayes_rel.errors import InputError
from bayes_rel.solvers.dependencies.pickling import PicklingFailed, dumps
from bayes_rel.solvers.execution import host, processes
from bayes_rel.solvers.execution.job import Job
from bayes_rel.solvers.fault import Fault, RunFailed, RunOutcome, parse_outputs
from bayes_rel.solvers.protocols import STDERR, STDOUT, take_tail


@dataclass(frozen=True, kw_only=True)
class FunctionJob(Job):
    """It keeps a process for each call under way. One that has failed is never used again."""

    outputs: Sequence[str]
    source: Mapping[str, Any]  # where the process finds the function; empty until it is pickled
    _idle: list["_HostProcess"] = field(default_factory=list, init=False)

    def with_callable(self, function: Callable[..., Any]) -> "FunctionJob":
        try:
            pickled = base64.b64encode(dumps(function)).decode()
        except PicklingFailed as error:
            raise InputError(
                f"the function cannot be sent to another process ({error}). Put it in a file and "
                'name it as "file.py:name", or do without workers, timeout and environment.'
            ) from error
        path = [str(Path(entry).absolute()) for entry in sys.path]
        return replace(self, source={"pickled": pickled, "path": path})

    def call_here(self, function: Callable[..., Any], inputs: dict[str, float]) -> RunOutcome:
        """Like `run`, for a callable that may hold a live session, or not be safe in threads."""
        for _ in range(2):
            reply = host.call(function, inputs)
            try:
                return self._read_reply(reply)
            except RunFailed as failure:
                fault = Fault(inputs, str(failure), take_tail(reply.get("trace", "")))
        return fault

    def _evaluate(
        self, inputs: dict[str, float], number: int, folder: Path, stopped: processes.Stopped
    ) -> list[float]:
        process = self._take_process()
        reply: dict[str, Any] = {}
        try:
            process.send({"inputs": inputs, "folder": str(folder), "logs": [STDOUT, STDERR]})
            processes.wait(process.has_replied, self.timeout, stopped)
            reply = process.take_reply()
        finally:
            if "answer" in reply:
                self._idle.append(process)
            else:
                process.end()
        return self._read_reply(reply)

    def _take_process(self) -> "_HostProcess":
        with suppress(IndexError):
            return self._idle.pop()
        source = dict(self.source)
        if "file" in source:
            file = self.files.home / source["file"]
            source |= {"file": str(file), "path": [str(file.parent), str(self.files.home)]}
        return _HostProcess(source, self._make_environment())

    def _read_reply(self, reply: Mapping[str, Any]) -> list[float]:
        if reply.get("unloaded"):
            raise InputError(
                f"loading it {reply['reason']}. Correct the function's file or its name.\n"
                + take_tail(re.sub(r'  File "<frozen .*\n', "", reply["trace"])),
                ("function",),
            )
        if "reason" in reply:
            raise RunFailed(reply["reason"])
        return parse_outputs(reply["answer"], self.outputs)


class _HostProcess:
    """A process of `host`, which ends with this object."""

    def __init__(self, source: Mapping[str, Any], environment: Mapping[str, str]) -> None:
        command = [sys.executable, "-P", "-u", host.__file__]
        self._process = processes.start_piped(command, env=environment, stderr=subprocess.DEVNULL)
        self._lines = queue.SimpleQueue[bytes]()
        self._line = b""
        self.end = weakref.finalize(self, processes.end, self._process)
        threading.Thread(target=_listen, args=(self._process, self._lines), daemon=True).start()
        self.send(source)

    def send(self, message: Mapping[str, Any]) -> None:
        with suppress(OSError):  # a process that has died is found out by its reply
            processes.send(self._process, json.dumps(message))

    def has_replied(self, seconds: float) -> bool:
        try:
            self._line = self._lines.get(timeout=seconds)
        except queue.Empty:
            self._line = b""
            return self._process.poll() is not None
        return True

    def take_reply(self) -> dict[str, Any]:
        if not self._line.endswith(b"\n"):
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
            self.end()
            raise RunFailed(processes.describe_exit(self._process.returncode))
        return dict(json.loads(self._line))


def _listen(process: subprocess.Popen[bytes], lines: queue.SimpleQueue[bytes]) -> None:
    assert process.stdout
    with process.stdout:
        for line in process.stdout:
            lines.put(line)
    lines.put(b"")
