"""Noticing that a solver's files change while it runs."""

from pathlib import Path

from bayes_rel.errors import InputError
from bayes_rel.solvers.solver_files import File, SolverFiles


class Watch:
    """`files` are the digests of the files that the solver mentions and may well read.

    One that is empty, or only ever grows, is taken for the solver's own log and is left out.
    """

    def __init__(self, kit: SolverFiles) -> None:
        self._kit = kit
        self._stamps: dict[str, tuple[int, int] | None] = {}
        self.files = {name: file.digest for name, file in kit.mentioned.items() if file.size}

    def look(self) -> None:
        for name, file in self._kit.files.items():
            path = self._kit.home / name
            if self._stamps.get(name, ()) == (stamp := _stamp(path)):
                continue
            if name in self._kit.declared and (not stamp or File.of(path).digest != file.digest):
                raise InputError(
                    f"{path} changed while the solver was running, so its runs would not agree. "
                    "Run the study again. If the solver itself writes the file, end its name "
                    "with .log."
                )
            if name in self.files and stamp and stamp[0] > file.size and file.begins(path):
                del self.files[name]
            self._stamps[name] = stamp


def _stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
