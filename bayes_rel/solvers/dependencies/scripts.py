"""The modules and files that a script uses, found by reading it and never by running it."""

import ast
import os
import re
import warnings
from collections.abc import Iterator, Sequence
from pathlib import Path

_SCRIPT_SUFFIX = re.compile(r"\.(py|sh|bash|bat|ps1|pl|rb|js|jl|r|m|tcl)")
_MAX_SCANNED_BYTES = 20_000_000


def is_file(path: Path) -> bool:
    return os.path.isfile(path)  # noqa: PTH113 (`is_file` raises on long names)


def is_script(path: Path) -> bool:
    return bool(_SCRIPT_SUFFIX.fullmatch(path.suffix.lower())) or _read_head(path).startswith(b"#!")


def find_imports(script: Path, roots: Sequence[Path]) -> Iterator[Path]:
    """The files that a Python script imports from its own folder or from `roots`."""
    for node in ast.walk(_parse(script) or ast.Pass()):
        places = [script.parent, *roots]
        names = []
        if isinstance(node, ast.Import):
            names = [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            names = [node.module] if node.module else [alias.name for alias in node.names]
            places = list(script.parents[node.level - 1 : node.level]) if node.level else places
        for name in names:
            for place in places:
                yield from find_module_files(name, place)


def find_module_files(name: str, place: Path) -> list[Path]:
    """A module's file, or all the code of its package."""
    top = name.partition(".")[0]
    if not top.isidentifier():
        return []
    files = [place / f"{top}.py", *place.glob(f"{top}.*so"), *place.glob(f"{top}.*pyd")]
    if (place / top).is_dir() and not is_file(place / top / "pyvenv.cfg"):
        files += [f for f in (place / top).rglob("*") if f.suffix in (".py", ".so", ".pyd")]
    return sorted(filter(is_file, files))


def find_mentions(file: Path, home: Path) -> Iterator[Path]:
    """The files, beside it or in `home`, whose names stand in a script or a deck."""
    if b"\0" in _read_head(file) or file.stat().st_size > _MAX_SCANNED_BYTES:
        return
    text = _strip_comments(file)
    quoted = re.findall(r"""(?=["']([^"'\n\0]{1,200})["'])""", text)
    bare = re.findall(r"(?<![\w./~-])[\w./~-]{0,200}\.[A-Za-z]\w*", text)
    # A name may follow a variable, as in $HERE/mesh.inp.
    names = {suffix for name in {*quoted, *bare} for suffix in (name, name.lstrip("/"))}
    names |= {name.partition("/")[2] for name in names}
    if file.suffix == ".m":  # MATLAB and Octave call a file by its stem
        names |= {f"{word}.m" for word in re.findall(r"[A-Za-z]\w*", text)}
    for name in sorted(names):
        for place in dict.fromkeys((file.parent, home)):
            path = Path(os.path.normpath(place / name))
            if (not Path(name).anchor or path.is_relative_to(place)) and is_file(path):
                yield path
            elif name.isidentifier() and name in quoted and (place / name).is_dir():
                yield from find_module_files(name, place)  # a folder put on the import path


def _parse(script: Path) -> ast.AST | None:
    if script.suffix != ".py" and not re.match(rb"#!.*python", _read_head(script)):
        return None
    try:
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(script.read_bytes())
    except (OSError, SyntaxError, ValueError, RecursionError):
        return None


def _strip_comments(file: Path) -> str:
    """A comment that names the study or its data must not tie the stored runs to those."""
    if (tree := _parse(file)) is None:
        text = file.read_bytes().decode("utf-8", "replace")
        return re.sub(r"(?m)^[ \t]*(#(?! *include)|\*\*).*", "", text)
    nodes = list(ast.walk(tree))
    docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
    values = [n.value for n in nodes if isinstance(n, ast.Constant) and n not in docstrings]
    return "\n".join(f'"{value}"' for value in values if isinstance(value, str))


def _read_head(path: Path) -> bytes:
    try:
        with path.open("rb") as stream:
            return stream.read(200)
    except OSError:
        return b""
