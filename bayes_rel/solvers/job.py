"""One run of a solver, wherever it takes place: its folder, its two attempts and its outputs."""

import os
import re
import shutil
import socket
import subprocess
import threading
import weakref
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from bayes_rel.errors import InputError
from bayes_rel.solvers import deck, processes
from bayes_rel.solvers.fault import Fault, RunFailed, outputs_of
from bayes_rel.solvers.hosts import Hosts
from bayes_rel.solvers.protocols import STDERR, STDOUT, Exchange, text_of
from bayes_rel.solvers.solver_files import SolverFiles

Outcome = list[float] | Fault

_settling = threading.Lock()


@dataclass(frozen=True)
class Job:
    """All that a worker needs in order to run a solver."""

    name: str
    outputs: tuple[str, ...]
    kit: SolverFiles
    environment: Mapping[str, str]
    timeout: float | None
    command: tuple[str, ...] = ()
    exchange: Exchange | None = None
    source: Mapping[str, Any] = field(default_factory=dict)  # a function's, as `host.py` reads it
    contents: dict[str, bytes] | None = None  # the files themselves, for other machines
    _here: dict[str, Any] = field(default_factory=dict, init=False)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_here": {}}

    def packed(self) -> "Job":
        return replace(self, contents=self.kit.pack())

    def run(self, inputs: dict[str, float], number: int, stopped: processes.Stopped) -> Outcome:
        first = self._attempt(inputs, number, stopped, last=False)
        return self._attempt(inputs, number, stopped, True) if isinstance(first, Fault) else first

    def program(self) -> str:
        """The file that the command starts."""
        word, home = self.command[0], self._home()
        if word in self.kit.in_place:
            return str(home / self.kit.in_place[word])
        path = self._environment().get("PATH")
        beside = str(home / os.path.expanduser(word))  # noqa: PTH111 (never raises)
        if found := shutil.which(beside) or (
            Path(word).name == word and shutil.which(word, path=path)
        ):
            return os.path.abspath(found)  # noqa: PTH100 (a link may lead out of a virtual environment)
        where = "" if self.contents is None else f" of the worker on {socket.gethostname()}"
        mend = "Make each word an entry of the list" if " " in word else "Install it"
        raise InputError(
            f'there is no program "{word}" beside the study or on the PATH{where}. '
            f"{mend}, or give its full path.",
            ("command",),
        )

    def _attempt(
        self, inputs: dict[str, float], number: int, stopped: processes.Stopped, last: bool
    ) -> Outcome:
        folder, kept = processes.new_folder(re.sub(r"\W", "_", self.name[:40]) + "-"), False
        try:
            self.kit.furnish(self._home(), folder)
            if self.exchange is None:
                return self._call(inputs, folder, stopped)
            self.exchange.write(folder, inputs, number)
            self._execute(self.exchange, inputs, folder, stopped)
            return self.exchange.read(folder)
        except RunFailed as failure:
            kept = last
            host = "" if self.contents is None else f" on {socket.gethostname()}"
            said = end_of(folder / STDERR) or end_of(folder / STDOUT)
            return Fault(
                inputs,
                str(failure),
                said,
                f"{folder}{host}",
                self._mend(f"{failure} {said}", folder),
            )
        finally:
            (processes.keep_folder if kept else processes.remove_folder)(folder)

    def _mend(self, complaint: str, folder: Path) -> str:
        """Unlisted files stay at home, since an old result among them would pass for a new one."""
        for name in self.kit.mentioned:
            if name in complaint and not (folder / name).exists():
                return f'Each run has its own folder: if it reads {name}, add files = ["{name}"].'
        return ""

    def _call(self, inputs: dict[str, float], folder: Path, stopped: processes.Stopped) -> Outcome:
        source, home = dict(self.source), self._home()
        if "file" in source:
            file = home / source["file"]
            source |= {"file": str(file), "path": [str(file.parent), str(home)]}
        hosts = self._here.setdefault("hosts", Hosts(source, self._environment()))
        reply = hosts.call(inputs, folder, self.timeout, stopped)
        if reply.get("unloaded"):
            raise InputError(
                f"loading it {reply['reason']}. Correct the function's file or its name.\n"
                + tail(re.sub(r'  File "<frozen .*\n', "", reply["trace"])),
                ("function",),
            )
        if "reason" in reply:
            raise RunFailed(reply["reason"])
        return outputs_of(reply["answer"], self.outputs)

    def _execute(
        self, exchange: Exchange, inputs: dict[str, float], folder: Path, stopped: processes.Stopped
    ) -> None:
        # Old programs choke on long paths, and Dakota's drivers put ../ in front of these.
        place = folder if exchange.protocol == "json" else Path()
        files = {"input": str(place / exchange.input_file)}
        files["output"] = str(place / exchange.output_file)
        words = [self._found(word) or deck.fill(word, inputs | files) for word in self.command[1:]]
        environment = self._environment() | {"PWD": str(folder)}
        if exchange.is_dakota:
            if not deck.names_in(" ".join(self.command)) & files.keys():
                words += files.values()
            environment["DAKOTA_PARAMETERS_FILE"] = files["input"]
            environment["DAKOTA_RESULTS_FILE"] = files["output"]
            path = [str(folder), str(self._home()), environment.get("PATH", os.defpath)]
            environment["PATH"] = os.pathsep.join(path)
        with (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err:
            streams = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": err}
            words = [self.program(), *words]
            try:
                process = processes.start(words, cwd=folder, env=environment, **streams)
            except OSError as error:
                raise InputError(
                    f'"{self.command[0]}" cannot be started ({error.strerror}). Make it executable '
                    "and check its #! line, or put its interpreter first in the command.",
                    ("command",),
                ) from None
        ended = threading.Event()

        def listen() -> None:
            process.wait()
            ended.set()

        threading.Thread(target=listen, daemon=True).start()
        try:
            processes.wait(ended.wait, self.timeout, stopped)
        finally:
            processes.end(process)
        if process.returncode:
            raise RunFailed(processes.ending(process.returncode))

    def _found(self, word: str) -> str | None:
        """The word with the full path of the file that it names, if that is used in place."""
        flag, equals, name = word.partition("=") if word.startswith("-") else ("", "", word)
        if name not in self.kit.in_place:
            return None
        return flag + equals + os.path.normpath(self._home() / self.kit.in_place[name])

    def _environment(self) -> dict[str, str]:
        # Python's cache of compiled modules would litter the study's folder, and can go stale.
        return {**os.environ, "PYTHONDONTWRITEBYTECODE": "1", **self.environment}

    def _home(self) -> Path:
        """The study's folder where this machine has it, and else a copy of the solver's files."""
        with _settling:
            if "home" not in self._here:
                home = self.kit.home
                if self.contents is not None and not self.kit.is_at(home):
                    weakref.finalize(
                        self, processes.remove_folder, folder := processes.new_folder("files-")
                    )
                    home = self.kit.unpack(self.contents, folder)
                self._here["home"] = home
        return Path(self._here["home"])


def tail(text: str) -> str:
    lines = [line.rstrip()[:300] for line in text.splitlines() if line.strip()]
    return "\n".join(lines[-12:])


def end_of(log: Path) -> str:
    try:
        with log.open("rb") as stream:
            stream.seek(max(0, log.stat().st_size - 8000))
            return tail(text_of(stream.read()))
    except OSError:
        return ""
