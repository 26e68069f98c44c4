"""One run of a solver, wherever it takes place: two attempts, each in a new folder."""

import os
import re
import socket
import uuid
import weakref
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from bayes_rel.solvers.dependencies.files import SolverFiles
from bayes_rel.solvers.execution import processes
from bayes_rel.solvers.fault import Fault, RunFailed, RunOutcome
from bayes_rel.solvers.protocols import STDERR, STDOUT, read_tail


@dataclass(frozen=True, kw_only=True)
class Job(ABC):
    """All that a worker needs in order to run a solver."""

    name: str
    files: SolverFiles
    environment: Mapping[str, str]
    timeout: float | None
    machine: str = ""  # its name, on a cluster that we joined
    key: str = field(default_factory=lambda: uuid.uuid4().hex)  # by which workers know it again

    def run(self, inputs: dict[str, float], number: int, stopped: processes.Stopped) -> RunOutcome:
        outcome = self._attempt(inputs, number, stopped, is_last=False)
        if isinstance(outcome, Fault):
            return self._attempt(inputs, number, stopped, is_last=True)
        return outcome

    def unpack(self, contents: dict[str, bytes]) -> "Job":
        """This job on another machine, with a copy of the solver's files unless it has them."""
        job = replace(self, machine=socket.gethostname())
        if not self.files.are_present():
            folder = processes.new_folder("files-")
            job = replace(job, files=self.files.unpack(contents, folder))
            weakref.finalize(job, processes.remove_folder, folder)
        return job

    @abstractmethod
    def _evaluate(
        self, inputs: dict[str, float], number: int, folder: Path, stopped: processes.Stopped
    ) -> list[float]:
        """The outputs of one attempt in `folder`, or else `RunFailed`."""

    def _attempt(
        self, inputs: dict[str, float], number: int, stopped: processes.Stopped, is_last: bool
    ) -> RunOutcome:
        folder = processes.new_folder(re.sub(r"\W", "_", self.name[:40]) + "-")
        release = processes.remove_folder
        try:
            self.files.copy_into(folder)
            return self._evaluate(inputs, number, folder, stopped)
        except RunFailed as failure:
            if is_last:
                release = processes.keep_folder
            output = read_tail(folder / STDERR) or read_tail(folder / STDOUT)
            place = f"{folder} on {self.machine}" if self.machine else str(folder)
            mend = self._suggest_file(f"{failure} {output}", folder)
            return Fault(inputs, str(failure), error_output=output, folder=place, mend=mend)
        finally:
            release(folder)

    def _suggest_file(self, complaint: str, folder: Path) -> str:
        """Unlisted files are not copied, as an old result among them would pass for a new one."""
        for name in self.files.mentioned:
            if name in complaint and not (folder / name).exists():
                return f'Each run has its own folder: if it reads {name}, add files = ["{name}"].'
        return ""

    def _make_environment(self) -> dict[str, str]:
        # Python's cache of compiled modules would litter the study's folder, and can go stale.
        return {**os.environ, "PYTHONDONTWRITEBYTECODE": "1", **self.environment}
