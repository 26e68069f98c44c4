"""A solver's files: which they are, what they hold, and putting them where a run needs them."""

import glob
import hashlib
import os
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from bayes_rel.errors import InputError, at, nearest
from bayes_rel.solvers import sources
from bayes_rel.solvers.solver import Solver


@dataclass(frozen=True)
class File:
    digest: str
    size: int
    executable: bool

    @classmethod
    def of(cls, path: Path) -> "File":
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
    declared: dict[str, File]  # named by the user, or imported: these make the store's key
    mentioned: dict[str, File]  # seen in those: the solver may read them, or write them
    copied: dict[str, str]  # what each run's folder starts with, and its name there
    in_place: dict[str, str]  # the words of the command that name a file to be used where it is

    @property
    def files(self) -> dict[str, File]:
        return self.declared | self.mentioned

    def name_of(self, path: Path) -> str:
        return _name(path, self.home)

    def is_at(self, home: Path) -> bool:
        try:
            same = all(File.of(home / name) == file for name, file in self.declared.items())
            return same and all(file.begins(home / name) for name, file in self.mentioned.items())
        except OSError:
            return False

    def furnish(self, home: Path, folder: Path) -> None:
        for name, copy in self.copied.items():
            (folder / copy).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(home / name, folder / copy)

    def pack(self) -> dict[str, bytes]:
        return {name: (self.home / name).read_bytes() for name in self.files}

    def unpack(self, contents: dict[str, bytes], folder: Path) -> Path:
        """Lay the files out under `folder` as they lie at home, and return the new home."""
        depth = max((Path(name).parts.count("..") for name in contents), default=0)
        home = folder.joinpath(*self.home.parts[len(self.home.parts) - depth :])
        home.mkdir(parents=True, exist_ok=True)
        for name, content in contents.items():
            (home / name).parent.mkdir(parents=True, exist_ok=True)
            (home / name).write_bytes(content)
            (home / name).chmod(0o700 if self.files[name].executable else 0o600)
        return home


def gather(solver: Solver, written: Collection[str]) -> SolverFiles:
    """`written` are the files that each run writes anew, whatever old ones lie beside the study."""
    home = Path(solver.folder).resolve()

    def name_of(path: Path) -> str:
        return _name(path, home)

    def fresh(paths: Iterable[Path]) -> list[Path]:
        return [p for p in paths if name_of(p) not in written and p.suffix != ".log"]

    with at("files"):
        listed = [file for entry in solver.files for file in _listed(str(entry), home)]
    own, loose, in_place = list(listed), list[Path](), {}
    for word, path in _named(solver, home):
        if not fresh([path]):
            continue
        is_code = word == (solver.command or [""])[0] or sources.is_script(path)
        stays = is_code or Path(word).expanduser().anchor or ".." in Path(word).parts
        (own if is_code or not stays else loose).append(path)
        if stays:
            in_place[word] = name_of(path)
        else:
            listed.append(path)
    if isinstance(solver.function, str):
        own.append(existing(solver.function.rpartition(":")[0], home, "function"))
    if solver.template is not None:
        own.append(existing(str(solver.template), home, "template"))
    words = [str(word) for word in solver.command or ()]
    for flag, module in pairwise(words):
        if flag == "-m":
            own += (found := sources.module_files(module, home))
            listed += found
    roots = [home, *(home / p for p in solver.environment.get("PYTHONPATH", "").split(os.pathsep))]
    own = _closure(own, lambda file: sources.modules_of(file, roots))
    # A driver may call its helpers by their bare names, from the run's folder.
    seen = _closure(
        [*own, *loose],
        lambda file: (
            fresh([*sources.mentions_of(file, home), *sources.modules_of(file, roots)])
            if file in own or sources.is_script(file)
            else ()
        ),
    )
    try:
        declared = {name_of(path): File.of(path) for path in own}
    except OSError as error:
        raise InputError(f"{error.filename} cannot be read ({error.strerror}). Allow it.") from None
    readable = [p for p in seen if p not in own and os.access(p, os.R_OK)]
    copies = {n: Path(n).name if n.startswith("../") else n for n in map(name_of, listed)}
    return SolverFiles(
        home,
        declared,
        {name_of(path): File.of(path) for path in readable},
        {name: copy for name, copy in copies.items() if copy not in written},
        in_place,
    )


def existing(name: str, home: Path, key: str) -> Path:
    if not sources.is_file(path := _beside(name, home)):
        with at(key):
            raise _no_file(name, home)
    return path


def _name(path: Path, home: Path) -> str:
    return Path(os.path.relpath(path, home)).as_posix()


def _no_file(name: str, home: Path) -> InputError:
    beside = sorted(file.name for file in home.glob("*"))
    return InputError(f'there is no file "{name}" in {home}. {nearest(name, beside)}')


def _beside(name: str, home: Path) -> Path:
    return Path(os.path.normpath(home / os.path.expanduser(name)))  # noqa: PTH111 (never raises)


def _named(solver: Solver, home: Path) -> Iterator[tuple[str, Path]]:
    """The files that the command names, also as in --mesh=FILE. An installed program is not one."""
    for index, word in enumerate(map(str, solver.command or ())):
        word = word.partition("=")[2] if index and word.startswith("-") else word
        path = _beside(word, home)
        if not sources.is_file(path):
            continue
        is_built = index == 0 and not sources.is_script(path)
        if is_built and (path.is_symlink() or not path.is_relative_to(home)):
            continue
        yield word, path


def _listed(entry: str, home: Path) -> list[Path]:
    exact = _beside(entry, home)
    matches = [exact] if exact.exists() else sorted(glob.glob(entry, root_dir=home, recursive=True))  # noqa: PTH207
    files: list[Path] = []
    for match in (_beside(str(match), home) for match in matches):
        below = [f for f in sorted(match.rglob("*")) if not _is_hidden(f.relative_to(match))]
        files += filter(sources.is_file, [match, *below])
    if not files:
        raise _no_file(entry, home)
    return files


def _is_hidden(path: Path) -> bool:
    return any(part.startswith(".") or part == "__pycache__" for part in path.parts)


def _closure(start: list[Path], more: Callable[[Path], Iterable[Path]]) -> list[Path]:
    files = list(dict.fromkeys(start))
    for file in files:
        files += [new for new in dict.fromkeys(more(file)) if new not in files]
    return files
