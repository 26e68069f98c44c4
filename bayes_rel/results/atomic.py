"""Replacing several files of a folder as one step.

No system call replaces three plain files at once. So the new files are finished in a hidden
folder, and one rename of that folder commits them. They are then moved into place. Whatever a
kill leaves in the committed folder is the newer version: readers look there first, and whoever
comes next finishes the moves.
"""

import errno
import os
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

_DRAFT, _COMMITTED = ".bayes-rel-draft-", ".bayes-rel-saved"
_REMOVE = ".remove"  # ends the name of an empty file that stands for a removal


def replace(folder: Path, files: Mapping[str, bytes | None]) -> None:
    """Give these files their content, or remove those with none: all of them or none of them."""
    folder.mkdir(parents=True, exist_ok=True)
    with _lock(folder) as locked:
        _finish(folder)
        if locked:  # Without the lock, another writer's draft may still be in use.
            for abandoned in folder.glob(f"{_DRAFT}*"):
                shutil.rmtree(abandoned, ignore_errors=True)
        with tempfile.TemporaryDirectory(dir=folder, prefix=_DRAFT) as scratch:
            draft = Path(scratch, "files")
            draft.mkdir()  # Unlike `scratch`, this can be read by other users.
            for name, content in files.items():
                if (folder / name).is_dir():
                    raise OSError(errno.EISDIR, os.strerror(errno.EISDIR), str(folder / name))
                _write(draft / (name + _REMOVE if content is None else name), content or b"")
            _flush(draft)
            draft.rename(folder / _COMMITTED)
            try:
                _finish(folder)
            except KeyboardInterrupt:
                _finish(folder)
                raise


@contextmanager
def reading(folder: Path) -> Iterator[Callable[[str], Path]]:
    """A function from a file's name to its latest version, which no writer changes meanwhile."""

    def latest(name: str) -> Path:
        committed = folder / _COMMITTED / name
        return committed if committed.exists() else folder / name

    with _lock(folder) as locked:
        if locked:
            with suppress(OSError):  # A reader may have no right to write.
                _finish(folder)
        yield latest


def _finish(folder: Path) -> None:
    """Move any committed files into place."""
    committed = folder / _COMMITTED
    if not committed.is_dir() or committed.is_symlink():
        return
    _flush(folder)
    for file in sorted(committed.iterdir()):
        if file.name.endswith(_REMOVE):
            (folder / file.name.removesuffix(_REMOVE)).unlink(missing_ok=True)
            file.unlink()
        else:
            file.replace(folder / file.name)
    _flush(folder)
    committed.rmdir()


def _write(path: Path, content: bytes) -> None:
    with path.open("xb") as file:
        file.write(content)
        file.flush()
        os.fsync(file.fileno())  # Some file systems report a full disk only here.


def _flush(folder: Path) -> None:
    """Make a folder's renames outlast a power cut, on the systems that allow it."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


@contextmanager
def _lock(folder: Path) -> Iterator[bool]:
    """Wait until no other process is using the folder. False where it cannot be locked."""
    descriptor, locked = None, False
    try:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
                locked = True
        yield locked
    finally:
        if descriptor is not None:
            os.close(descriptor)
