"""Results on disk, and as ArviZ objects."""

import json
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayes_rel.arviz_lines import from_datasets
from bayes_rel.errors import InputError, at
from bayes_rel.results.document import FORMAT

DOCUMENT, DRAWS = "result.json", "posterior.nc"

Groups = Mapping[str, Mapping[str, np.ndarray]]


def to_arviz(groups: Groups) -> Any:
    return from_datasets(_datasets(groups))


def check_destination(folder: Path) -> None:
    """Refuse a folder that cannot be made, before any work is spent on what would go in it."""
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    try:
        tempfile.TemporaryFile(dir=existing).close()
    except OSError as error:
        cause = error.strerror if existing.is_dir() else f"{existing} is a file"
        raise InputError(
            f"a result cannot be saved here ({cause}). Name another folder.", (str(folder),)
        ) from None


def write(folder: Path, text: str, groups: Groups) -> None:
    """Both files are finished under other names before either takes its place."""
    import xarray

    check_destination(folder)
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".saving-") as name:
        drafts = Path(name)
        (drafts / DOCUMENT).write_text(text, encoding="utf-8")
        xarray.DataTree.from_dict(_datasets(groups)).to_netcdf(drafts / DRAWS, engine="h5netcdf")
        for file in (DRAWS, DOCUMENT):
            (drafts / file).replace(folder / file)


def read(folder: Path) -> tuple[dict[str, Any], Groups]:
    import xarray

    folder = folder.parent if folder.name == DOCUMENT and folder.is_file() else folder
    mend = "Name a folder that --out or Result.save wrote, or run the study again."
    with at(str(folder / DOCUMENT)):
        try:
            document = json.loads((folder / DOCUMENT).read_bytes())
        except (OSError, ValueError) as error:
            raise InputError(f"this cannot be read ({_cause(error)}). {mend}") from None
        if not isinstance(document, dict) or not {"format", "trusted", "warnings"} <= set(document):
            raise InputError(f"this is not a bayes-rel result. {mend}")
        if document["format"] != FORMAT:
            raise InputError(
                f"this is format {document['format']}, and this version reads format {FORMAT}. "
                "Upgrade bayes-rel."
            )
    with at(str(folder / DRAWS)):
        try:
            with xarray.open_datatree(folder / DRAWS, engine="h5netcdf") as tree:
                return document, {
                    group: {str(name): array.to_numpy() for name, array in node.data_vars.items()}
                    for group, node in tree.children.items()
                }
        except (OSError, ValueError) as error:
            raise InputError(f"this cannot be read ({_cause(error)}). {mend}") from None


def _cause(error: Exception) -> str:
    return "it does not exist" if isinstance(error, FileNotFoundError) else "it is damaged"


def _datasets(groups: Groups) -> dict[str, Any]:
    import xarray

    def dataset(arrays: Mapping[str, np.ndarray]) -> Any:
        chains, draws = next(iter(arrays.values())).shape
        return xarray.Dataset(
            {name: (("chain", "draw"), np.array(array)) for name, array in arrays.items()},
            coords={"chain": np.arange(chains), "draw": np.arange(draws)},
        )

    return {name: dataset(arrays) for name, arrays in groups.items()}
