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
from bayes_rel.solvers.fault import RunFailed, outputs_of

FORMAT = 1


def digest(value: Any) -> str:
    text = json.dumps(value, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()


class Store:
    """The runs of one solver. Without an `identity`, nothing is kept."""

    def __init__(self, identity: Mapping[str, Any] | None, outputs: Sequence[str]) -> None:
        self.key = None if identity is None else digest(identity)
        self.folder = cache_folder().absolute() / "runs" / str(FORMAT) / (self.key or "")
        self.trouble: str | None = None
        self._outputs = outputs
        self._claims: IO[bytes] | None = None

    def recall(self, inputs: Mapping[str, float], files: Mapping[str, str]) -> list[float] | None:
        """The outputs, if the run is there, whole, and made with what `files` now hold."""
        with suppress(OSError, ValueError, LookupError, TypeError, AttributeError, RunFailed):
            run = json.loads(self._path(inputs).read_bytes()) if self.key else {}
            is_whole = run.pop("sha256") == digest(run) and run["inputs"] == inputs
            if is_whole and run["files"].items() <= files.items():
                return outputs_of(run["outputs"], self._outputs)
        return None

    def save(
        self, inputs: Mapping[str, float], outputs: Sequence[float], files: Mapping[str, str]
    ) -> None:
        if self.key is None:
            return
        run = {"format": FORMAT, "inputs": inputs, "files": files}
        run["outputs"] = dict(zip(self._outputs, outputs, strict=True))
        draft = self.folder / f"{uuid.uuid4().hex}.part"
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            draft.write_text(json.dumps(run | {"sha256": digest(run)}) + "\n", encoding="ascii")
            draft.replace(self._path(inputs))
        except OSError as error:
            self.trouble = error.strerror
            with suppress(OSError):
                draft.unlink()

    @contextmanager
    def claiming(self) -> Iterator[None]:
        """Claims made inside end with it, or with this process."""
        with ExitStack() as stack:
            with suppress(OSError):
                if self.key is not None:
                    self.folder.mkdir(parents=True, exist_ok=True)
                    self._claims = stack.enter_context((self.folder / "claims").open("ab"))
            try:
                yield
            finally:
                self._claims = None

    def claim(self, inputs: Mapping[str, float], release: bool = False) -> bool:
        """False while another process is at this run. Where nothing can be locked, both run it."""
        if self._claims is None or sys.platform == "win32":
            return True
        import fcntl

        action = fcntl.LOCK_UN if release else fcntl.LOCK_EX | fcntl.LOCK_NB
        try:
            fcntl.lockf(self._claims, action, 1, int(digest(inputs)[:15], 16), os.SEEK_SET)
        except OSError as error:
            return not isinstance(error, BlockingIOError | PermissionError)
        return True

    def _path(self, inputs: Mapping[str, float]) -> Path:
        return self.folder / f"{digest(inputs)}.json"
