"""The object that every computation returns."""

import os
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Protocol

import numpy as np

from bayes_rel.results import storage
from bayes_rel.results.document import json_text
from bayes_rel.results.saved import COMMAND, PLOT_DATA, Arrays, Groups, Saved, warn_on_failure
from bayes_rel.serialization import plain

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Display(Protocol):
    """What draws a result. It belongs to a higher layer, which `use_display` brings in."""

    def plot_names(self, saved: Saved) -> list[str]: ...

    def draw_plot(self, saved: Saved, name: str | None) -> "Figure": ...

    def report_html(self, saved: Saved) -> str: ...

    def summary_html(self, saved: Saved) -> str: ...


class Result:
    """A document of figures, and the draws behind them."""

    _display: ClassVar[Display]

    def __init__(
        self,
        document: dict[str, Any],
        groups: Groups,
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
        return self._display.plot_names(self._saved())

    def plot(self, name: str | None = None) -> "Figure":
        """One of `plots` as a Matplotlib figure of its own, or without a name the first.

        A name such as "pf:stress" may be cut to "pf", for the first plot of that kind.

        >>> result.plot("pf").savefig("pf.png")
        """
        return self._display.draw_plot(self._saved(), name)

    def to_dict(self) -> dict[str, Any]:
        """The document that `--json` prints."""
        return dict(plain(self._document))

    def to_arviz(self) -> Any:
        """The draws, as the installed ArviZ holds them: an `InferenceData` or a `DataTree`."""
        return storage.to_arviz(self._groups)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write `result.json`, `posterior.nc` and `report.html`. Other files are left alone."""
        save_result(self, Path(folder))

    def _saved(self) -> Saved:
        plot_data = self._plot_data
        if callable(plot_data):
            compute, plot_data = plot_data, {}
            with warn_on_failure("some plots"):
                plot_data = compute()
            self._plot_data = plot_data
        return Saved(self._document, self._groups | ({PLOT_DATA: plot_data} if plot_data else {}))

    def __getstate__(self) -> dict[str, Any]:
        """What would compute a study's plots holds compiled code, which no copy can carry."""
        if isinstance(self._plot_data, partial):
            self._saved()
        return vars(self)

    def __repr__(self) -> str:
        warnings = [f"Warning: {warning['message']}" for warning in self._document["warnings"]]
        return "\n".join([self._document.get("conclusion", "A bayes-rel result."), *warnings])

    def _repr_html_(self) -> str:
        return self._display.summary_html(self._saved())


def load_result(folder: str | os.PathLike[str]) -> Result:
    """Read back what `Result.save` or `--out` wrote."""
    return Result(*storage.read(Path(folder)))


def save_result(result: Result, folder: Path, command_line: str = "") -> None:
    """As `Result.save`. The report quotes the `command_line` that made the result."""
    storage.check_destination(folder)
    groups, report = result._groups, None
    try:
        groups = dict(result._saved().groups)
        if command_line:
            encoded = np.frombuffer(command_line.encode(errors="replace"), np.uint8)
            groups[PLOT_DATA] = {**groups.get(PLOT_DATA, {}), COMMAND: encoded}
        with warn_on_failure("the report"):
            report = result._display.report_html(Saved(result._document, groups))
    finally:
        # Whoever interrupts the drawing still gets the figures.
        storage.write(folder, json_text(result._document), groups, report)


def contents_of(result: Result) -> Saved:
    """The document and the draws, without computing what only plots need."""
    return Saved(result._document, result._groups)


def with_document(result: Result, document: dict[str, Any]) -> Result:
    """The same draws and plots under another document."""
    return Result(document, result._groups, result._plot_data)


def use_display(display: Display) -> None:
    Result._display = display
