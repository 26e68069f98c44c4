"""The object that every computation returns."""

import json
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bayes_rel.results import storage
from bayes_rel.results.document import plain


class Result:
    """A document of figures, and the draws behind them."""

    def __init__(
        self, document: dict[str, Any], groups: Mapping[str, Mapping[str, np.ndarray]]
    ) -> None:
        self._document = document
        self._groups = groups

    @property
    def trusted(self) -> bool:
        """False if any warning says that the figures cannot be believed."""
        return bool(self._document["trusted"])

    @property
    def warnings(self) -> list[dict[str, str]]:
        """Each with a `code` and a `message`, the serious ones first."""
        return list(plain(self._document["warnings"]))

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        return dict(plain(self._document))

    def to_arviz(self) -> Any:
        """The draws, as the installed ArviZ holds them: an `InferenceData` or a `DataTree`."""
        return storage.to_arviz(self._groups)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `result.json` and `posterior.nc`. Other files in the folder are left alone."""
        storage.write(Path(folder), self._json(), self._groups)

    def _json(self) -> str:
        return json.dumps(self._document, indent=2, allow_nan=False) + "\n"

    def __repr__(self) -> str:
        warnings = [f"Warning: {warning['message']}" for warning in self._document["warnings"]]
        return "\n".join([self._document.get("conclusion", "A bayes-rel result."), *warnings])


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read back what `Result.save` or `--out` wrote."""
    return Result(*storage.read(Path(folder)))
