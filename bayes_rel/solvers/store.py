"""The store of finished runs: one JSON file each, under `runs/1/SOLVER/` in the cache folder.

Runs cost far more than anything else in the cache, so they outlast versions of this package.
Whoever changes what goes into a name or a file must go on reading this format.
"""

import hashlib
import json
import os
import sys
import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

from bayes_rel.cache import cache_folder
from bayes_rel.solvers.dependencies.files import FileMonitor, SolverFiles
from bayes_rel.solvers.fault import RunFailed, parse_outputs

FORMAT = 1
UNREADABLE = (OSError, ValueError, LookupError, TypeError)  # what a damaged file raises


def digest(value: Any) -> str:
    text = json.dumps(value, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


def write_json(path: Path, content: Any, *, overwrite: bool) -> None:
    """Write a file whole or not at all, whatever other processes do meanwhile."""
    draft = path.with_name(f"{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        draft.write_text(json.dumps(content) + "\n", encoding="ascii")
        if not overwrite:
            with suppress(OSError):
                os.link(draft, path)
        if overwrite or not path.exists():  # the disk may have no hard links
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


class RunStore:
    """The runs of one solver. Without an `identity`, nothing is kept."""

    def __init__(
        self, identity: Mapping[str, Any] | None, outputs: Sequence[str], files: SolverFiles
    ) -> None:
        self.key = None if identity is None else digest(identity)
        self.folder = cache_folder().absolute() / "runs" / str(FORMAT) / (self.key or "")
        self.save_error: str | None = None
        self.monitor = FileMonitor(files)
        self._outputs = outputs
        self._lock_file: IO[bytes] | None = None

    def recall(self, inputs: Mapping[str, float]) -> list[float] | None:
        """The outputs, if the run is there, whole, and made with what its files now hold."""
        with suppress(*UNREADABLE, AttributeError, RunFailed):
            run = json.loads(self._path(inputs).read_bytes()) if self.key else {}
            is_whole = run.pop("sha256") == digest(run) and run["inputs"] == inputs
            if is_whole and run["files"].items() <= self.monitor.digests.items():
                return parse_outputs(run["outputs"], self._outputs)
        return None

    def save(self, inputs: Mapping[str, float], outputs: Sequence[float]) -> None:
        if self.key is None:
            return
        run = {"format": FORMAT, "inputs": inputs, "files": self.monitor.digests}
        run["outputs"] = dict(zip(self._outputs, outputs, strict=True))
        try:
            write_json(self._path(inputs), run | {"sha256": digest(run)}, overwrite=True)
        except OSError as error:
            self.save_error = error.strerror

    @contextmanager
    def locking(self) -> Iterator[None]:
        """Locks taken inside end with it, or with this process. Each is a byte of one file."""
        with ExitStack() as stack:
            with suppress(OSError):
                if self.key is not None:
                    self.folder.mkdir(parents=True, exist_ok=True)
                    self._lock_file = stack.enter_context((self.folder / "claims").open("ab"))
            try:
                yield
            finally:
                self._lock_file = None

    def lock(self, inputs: Mapping[str, float], release: bool = False) -> bool:
        """False while another process is at this run. Where nothing can be locked, both run it."""
        if self._lock_file is None or sys.platform == "win32":
            return True
        import fcntl

        action = fcntl.LOCK_UN if release else fcntl.LOCK_EX | fcntl.LOCK_NB
        try:
            fcntl.lockf(self._lock_file, action, 1, int(digest(inputs)[:15], 16), os.SEEK_SET)
        except OSError as error:
            return not isinstance(error, BlockingIOError | PermissionError)
        return True

    def _path(self, inputs: Mapping[str, float]) -> Path:
        return self.folder / f"{digest(inputs)}.json"
