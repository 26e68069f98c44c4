"""A solver's files: which they are, what they hold, and putting them where a run needs them."""

import glob
import hashlib
import os
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

from bayes_rel.errors import InputError, at, nearest
from bayes_rel.solvers.dependencies import scripts
from bayes_rel.solvers.solver import Solver


@dataclass(frozen=True)
class FileDigest:
    digest: str
    size: int
    executable: bool

    @classmethod
    def of(cls, path: Path) -> "FileDigest":
        with path.open("rb") as stream:
            digest = hashlib.file_digest(stream, "sha256").hexdigest()
            return cls(digest, stream.tell(), os.access(path, os.X_OK))

    def begins(self, path: Path) -> bool:
        """Whether `path` holds this, with or without more after it."""
        with path.open("rb") as stream:
            return hashlib.sha256(stream.read(self.size)).hexdigest() == self.digest


@dataclass(frozen=True)
class SolverFiles:
    """Names are relative to `home`, so that a study may be moved."""

    home: Path
    declared: dict[str, FileDigest]  # named by the user, or imported: these make the store's key
    mentioned: dict[str, FileDigest]  # seen in those: the solver may read them, or write them
    copied: dict[str, str]  # what each run's folder starts with, and its name there
    in_place: dict[str, str]  # the words of the command that name a file to be used where it is

    @property
    def every(self) -> dict[str, FileDigest]:
        return self.declared | self.mentioned

    def are_present(self) -> bool:
        """Whether this machine has them too. A mentioned file may have grown, as a log does."""
        try:
            same = all(FileDigest.of(self.home / n) == file for n, file in self.declared.items())
            return same and all(file.begins(self.home / n) for n, file in self.mentioned.items())
        except OSError:
            return False

    def copy_into(self, folder: Path) -> None:
        for name, copy in self.copied.items():
            (folder / copy).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(self.home / name, folder / copy)

    def pack(self) -> dict[str, bytes]:
        return {name: (self.home / name).read_bytes() for name in self.every}

    def unpack(self, contents: dict[str, bytes], folder: Path) -> "SolverFiles":
        """A copy under `folder`, in which the files lie as they do around `home`."""
        depth = max((Path(name).parts.count("..") for name in contents), default=0)
        home = folder.joinpath(*self.home.parts[len(self.home.parts) - depth :])
        home.mkdir(parents=True, exist_ok=True)
        for name, content in contents.items():
            (home / name).parent.mkdir(parents=True, exist_ok=True)
            (home / name).write_bytes(content)
            (home / name).chmod(0o700 if self.every[name].executable else 0o600)
        return replace(self, home=home)


def find_files(solver: Solver, written: Collection[str]) -> SolverFiles:
    """`written` are the files that each run writes anew, whatever old ones lie beside the study."""
    home = Path(solver.folder).resolve()
    roots = [home, *(home / p for p in solver.environment.get("PYTHONPATH", "").split(os.pathsep))]
    name_of = partial(name_file, home=home)

    def is_input(path: Path) -> bool:
        return name_of(path) not in written and path.suffix != ".log"

    with at("files"):
        copied = [file for entry in solver.files for file in _expand_entry(str(entry), home)]
    declared = list(copied)
    mentioned: list[Path] = []
    in_place = {}
    words = [str(word) for word in solver.command or ()]
    for word, path in _find_in_command(words, home):
        if not is_input(path):
            continue
        is_code = word == words[0] or scripts.is_script(path)
        is_outside = Path(word).expanduser().anchor or ".." in Path(word).parts
        (mentioned if is_outside and not is_code else declared).append(path)
        if is_code or is_outside:
            in_place[word] = name_of(path)
        else:
            copied.append(path)
    if isinstance(solver.function, str):
        declared.append(require_file(solver.function.rpartition(":")[0], home, "function"))
    if solver.template is not None:
        declared.append(require_file(str(solver.template), home, "template"))
    for flag, module in pairwise(words):
        if flag == "-m":
            declared += scripts.find_module_files(module, home)
            copied += scripts.find_module_files(module, home)
    declared = _follow(declared, lambda file: scripts.find_imports(file, roots))

    def find_used(file: Path) -> Iterable[Path]:
        # A driver may call its helpers by their bare names, from the run's folder.
        if file not in declared and not scripts.is_script(file):
            return ()
        used = [*scripts.find_mentions(file, home), *scripts.find_imports(file, roots)]
        return filter(is_input, used)

    mentioned = _follow([*declared, *mentioned], find_used)
    mentioned = [path for path in mentioned if path not in declared and os.access(path, os.R_OK)]
    try:
        digests = {name_of(path): FileDigest.of(path) for path in declared}
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read ({error.strerror}). Allow it.") from None
    copies = {n: Path(n).name if n.startswith("../") else n for n in map(name_of, copied)}
    return SolverFiles(
        home=home,
        declared=digests,
        mentioned={name_of(path): FileDigest.of(path) for path in mentioned},
        copied={name: copy for name, copy in copies.items() if copy not in written},
        in_place=in_place,
    )


def require_file(name: str, home: Path, key: str) -> Path:
    path = _resolve(name, home)
    if not scripts.is_file(path):
        with at(key):
            raise _missing_file_error(name, home)
    return path


def name_file(path: Path, home: Path) -> str:
    return Path(os.path.relpath(path, home)).as_posix()


def _missing_file_error(name: str, home: Path) -> InputError:
    beside = sorted(file.name for file in home.glob("*"))
    return InputError(f'there is no file "{name}" in {home}. {nearest(name, beside)}')


def _resolve(name: str, home: Path) -> Path:
    return Path(os.path.normpath(home / os.path.expanduser(name)))  # noqa: PTH111 (never raises)


def _find_in_command(words: list[str], home: Path) -> Iterator[tuple[str, Path]]:
    """The files that the command names, also as in --mesh=FILE. An installed program is not one."""
    for index, word in enumerate(words):
        word = word.partition("=")[2] if index and word.startswith("-") else word
        path = _resolve(word, home)
        if not scripts.is_file(path):
            continue
        is_built = index == 0 and not scripts.is_script(path)
        if is_built and (path.is_symlink() or not path.is_relative_to(home)):
            continue
        yield word, path


def _expand_entry(entry: str, home: Path) -> list[Path]:
    exact = _resolve(entry, home)
    matches = [exact] if exact.exists() else sorted(glob.glob(entry, root_dir=home, recursive=True))  # noqa: PTH207
    files: list[Path] = []
    for match in (_resolve(str(match), home) for match in matches):
        below = [f for f in sorted(match.rglob("*")) if not _is_hidden(f.relative_to(match))]
        files += filter(scripts.is_file, [match, *below])
    if not files:
        raise _missing_file_error(entry, home)
    return files


def _is_hidden(path: Path) -> bool:
    return any(part.startswith(".") or part == "__pycache__" for part in path.parts)


def _follow(start: list[Path], more: Callable[[Path], Iterable[Path]]) -> list[Path]:
    """`start`, and all that repeated use of `more` reaches from it."""
    files = list(dict.fromkeys(start))
    for file in files:
        files += [new for new in dict.fromkeys(more(file)) if new not in files]
    return files


class FileMonitor:
    """Notices that a solver's files change while it runs.

    `digests` are those of the files that the solver mentions and may well read. One that is empty,
    or only ever grows, is taken for the solver's own log and is left out.
    """

    def __init__(self, files: SolverFiles) -> None:
        self._files = files
        self._stamps: dict[str, tuple[int, int] | None] = {}
        self.digests = {name: file.digest for name, file in files.mentioned.items() if file.size}

    def check(self) -> None:
        for name, file in self._files.every.items():
            path = self._files.home / name
            stamp = _read_stamp(path)
            if self._stamps.get(name, ()) == stamp:
                continue
            is_declared = name in self._files.declared
            if is_declared and (not stamp or FileDigest.of(path).digest != file.digest):
                raise InputError(
                    f"{path} changed while the solver was running, so its runs would not agree. "
                    "Run the study again. If the solver itself writes the file, end its name "
                    "with .log."
                )
            if name in self.digests and stamp and stamp[0] > file.size and file.begins(path):
                del self.digests[name]
            self._stamps[name] = stamp


def _read_stamp(path: Path) -> tuple[int, int] | None:
    try:
        status = path.stat()
    except OSError:
        return None
    return status.st_size, status.st_mtime_ns
