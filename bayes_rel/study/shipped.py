"""The studies that come with the package."""

import os
import tomllib
from pathlib import Path
from typing import Any

from bayes_rel.errors import InputError, nearest


def shipped_studies() -> dict[str, Path]:
    # A wheel holds them inside the package; a checkout, beside it.
    package = Path(__file__).parent.parent
    folder = package / "models" if (package / "models").is_dir() else package.parent / "models"
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}


def models(
    name: str | None = None, to: str | os.PathLike[str] | None = None
) -> list[dict[str, Any]]:
    """The shipped studies, each with its `name`, `title` and `files`.

    With a name, that study alone; with `to` as well, its files are copied there to be edited.
    """
    studies = shipped_studies()
    if name is None and to is not None:
        raise InputError(f"a study to copy must be named. Choose from: {', '.join(studies)}.")
    if name is not None:
        if name not in studies:
            raise InputError(f'"{name}" is not a shipped study. {nearest(name, studies)}')
        studies = {name: studies[name]}
    listing = []
    for study, path in studies.items():
        content = tomllib.loads(path.read_text(encoding="utf-8"))
        data = [variable.get("data") for variable in content["variables"].values()]
        names = [entry.get("file") if isinstance(entry, dict) else entry for entry in data]
        for solver in content.get("solvers", {}).values():
            names += [solver.get("template"), *solver.get("files", ())]
        files = [path, *(path.parent / file for file in names if isinstance(file, str))]
        if to is not None:
            files = _copy(files, Path(to))
        listing.append({"name": study, "title": content["title"], "files": list(map(str, files))})
    return listing


def _copy(files: list[Path], folder: Path) -> list[Path]:
    copies = {folder / file.name: file.read_bytes() for file in files}
    try:
        for copy, content in copies.items():
            if copy.exists() and copy.read_bytes() != content:
                raise InputError(
                    "this file exists and differs, so nothing was copied. Move it, or name "
                    "another folder.",
                    (str(copy),),
                )
        folder.mkdir(parents=True, exist_ok=True)
        for copy, content in copies.items():
            copy.write_bytes(content)
    except OSError as error:
        raise InputError(
            f"the study cannot be copied here ({error.strerror}). Name another folder.",
            (str(folder),),
        ) from None
    return list(copies)
