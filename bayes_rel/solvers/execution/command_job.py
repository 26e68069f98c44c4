"""Running a solver that is a command: write its input file, start it, and read its results."""

import os
import shutil
import subprocess
import threading
from dataclasses import dataclass
from pathlib import Path

from bayes_rel.errors import InputError
from bayes_rel.solvers import deck
from bayes_rel.solvers.execution import processes
from bayes_rel.solvers.execution.job import Job
from bayes_rel.solvers.fault import RunFailed
from bayes_rel.solvers.protocols import STDERR, STDOUT, FileExchange


@dataclass(frozen=True, kw_only=True)
class CommandJob(Job):
    command: tuple[str, ...]
    exchange: FileExchange

    def find_program(self) -> str:
        """The full path of the file that the command starts."""
        word = self.command[0]
        if word in self.files.in_place:
            return str(self.files.home / self.files.in_place[word])
        beside = self.files.home / os.path.expanduser(word)  # noqa: PTH111 (never raises)
        found = shutil.which(str(beside))
        if not found and Path(word).name == word:
            found = shutil.which(word, path=self._make_environment().get("PATH"))
        if found:
            return os.path.abspath(found)  # noqa: PTH100 (a link may lead out of a virtual environment)
        where = f" of the worker on {self.machine}" if self.machine else ""
        mend = "Make each word an entry of the list" if " " in word else "Install it"
        raise InputError(
            f'there is no program "{word}" beside the study or on the PATH{where}. '
            f"{mend}, or give its full path.",
            ("command",),
        )

    def _evaluate(
        self, inputs: dict[str, float], number: int, folder: Path, stopped: processes.Stopped
    ) -> list[float]:
        self.exchange.write(folder, inputs, number)
        process = self._start(inputs, folder)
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
            raise RunFailed(processes.describe_exit(process.returncode))
        return self.exchange.read(folder)

    def _start(self, inputs: dict[str, float], folder: Path) -> subprocess.Popen[bytes]:
        # Old programs choke on long paths, and Dakota's drivers put ../ in front of these.
        place = folder if self.exchange.protocol == "json" else Path()
        paths = {"input": str(place / self.exchange.input_file)}
        paths["output"] = str(place / self.exchange.output_file)
        words = [self._locate(word) or deck.fill(word, inputs | paths) for word in self.command[1:]]
        environment = self._make_environment() | {"PWD": str(folder)}
        if self.exchange.is_dakota:
            if not deck.find_placeholders(" ".join(self.command)) & paths.keys():
                words += paths.values()
            environment["DAKOTA_PARAMETERS_FILE"] = paths["input"]
            environment["DAKOTA_RESULTS_FILE"] = paths["output"]
            search_path = [str(folder), str(self.files.home), environment.get("PATH", os.defpath)]
            environment["PATH"] = os.pathsep.join(search_path)
        words.insert(0, self.find_program())
        with (folder / STDOUT).open("wb") as out, (folder / STDERR).open("wb") as err:
            streams = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": err}
            try:
                return processes.start(words, cwd=folder, env=environment, **streams)
            except OSError as error:
                raise InputError(
                    f'"{self.command[0]}" cannot be started ({error.strerror}). Make it executable '
                    "and check its #! line, or put its interpreter first in the command.",
                    ("command",),
                ) from None

    def _locate(self, word: str) -> str | None:
        """The word with the full path of the file that it names, if that is used in place."""
        flag, equals, name = word.partition("=") if word.startswith("-") else ("", "", word)
        if name not in self.files.in_place:
            return None
        return flag + equals + os.path.normpath(self.files.home / self.files.in_place[name])
