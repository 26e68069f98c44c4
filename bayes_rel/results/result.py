"""The object that every computation returns."""

import json
import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_rel.results import storage
from bayes_rel.results.saved import COMMAND, PLOT_DATA, Saved, spared
from bayes_rel.serialization import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Arrays = Mapping[str, np.ndarray]


class Result:
    """A document of figures, and the draws behind them."""

    def __init__(
        self,
        document: dict[str, Any],
        groups: Mapping[str, Arrays],
        plot_data: Arrays | Callable[[], Arrays] | None = None,
    ) -> None:
        """`plot_data` is called once, when the result is first saved or drawn."""
        self._document = document
        self._groups = {name: group for name, group in groups.items() if name != PLOT_DATA}
        self._plot_data: Arrays | Callable[[], Arrays] = plot_data or groups.get(PLOT_DATA, {})

    @property
    def trusted(self) -> bool:
        """False if any warning says that the figures cannot be believed."""
        return bool(self._document["trusted"])

    @property
    def warnings(self) -> list[dict[str, str]]:
        """Each with a `code` and a `message`, the serious ones first."""
        return list(plain(self._document["warnings"]))

    @property
    def plots(self) -> list[str]:
        """The names that `plot` takes for this result."""
        return list(_display().plot_names(self._saved()))

    def plot(self, name: str | None = None) -> "Figure":
        """One of `plots` as a Matplotlib figure of its own, or without a name the first.

        A name such as "pf:stress" may be cut to "pf", for the first plot of that kind.

        >>> result.plot("pf").savefig("pf.png")
        """
        figure: Figure = _display().figure_of(self._saved(), name)
        return figure

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        return dict(plain(self._document))

    def to_arviz(self) -> Any:
        """The draws, as the installed ArviZ holds them: an `InferenceData` or a `DataTree`."""
        return storage.to_arviz(self._groups)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `result.json`, `posterior.nc` and `report.html`. Other files are left alone."""
        self._save(Path(folder), "")

    def _save(self, folder: Path, command: str) -> None:
        storage.check_destination(folder)
        groups, report = self._groups, None
        try:
            groups = dict(self._saved().groups)
            if command:
                typed = np.frombuffer(command.encode(errors="replace"), np.uint8)
                groups[PLOT_DATA] = {**groups.get(PLOT_DATA, {}), COMMAND: typed}
            with spared("the report"):
                report = _display().report_html(Saved(self._document, groups))
        finally:
            # Whoever interrupts the drawing still gets the figures.
            storage.write(folder, self._json(), groups, report)

    def _saved(self) -> Saved:
        if callable(compute := self._plot_data):
            found: Arrays = {}
            with spared("some plots"):
                found = compute()
            self._plot_data = found
        data: Any = self._plot_data
        return Saved(self._document, self._groups | ({PLOT_DATA: data} if data else {}))

    def __getstate__(self) -> dict[str, Any]:
        """What would compute a study's plots holds compiled code, which no copy can carry."""
        if isinstance(self._plot_data, partial):
            self._saved()
        return vars(self)

    def _json(self) -> str:
        return json.dumps(self._document, indent=2, allow_nan=False) + "\n"

    def __repr__(self) -> str:
        warnings = [f"Warning: {warning['message']}" for warning in self._document["warnings"]]
        return "\n".join([self._document.get("conclusion", "A bayes-rel result."), *warnings])

    def _repr_html_(self) -> str:
        return str(_display().summary_html(self._saved()))


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read back what `Result.save` or `--out` wrote."""
    return Result(*storage.read(Path(folder)))


def _display() -> ModuleType:
    """The one import that goes up the layers, so that a result can show itself."""
    from bayes_rel.report import display

    return display
