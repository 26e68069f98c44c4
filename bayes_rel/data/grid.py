"""A file's cells as they lie, before anything is known of headers."""

from dataclasses import dataclass
from typing import NamedTuple

from bayes_rel.data.cells import Cell
from bayes_rel.errors import Diagnostic


class Row(NamedTuple):
    number: int  # from 1, as an editor or a spreadsheet shows it
    cells: list[Cell]

    @property
    def filled(self) -> list[int]:
        return [index for index, cell in enumerate(self.cells) if cell is not None]

    def at(self, index: int) -> Cell:
        return self.cells[index] if index < len(self.cells) else None


@dataclass(frozen=True, eq=False)
class Grid:
    rows: list[Row]  # without the empty ones and the comments
    file: str
    sheet: str | None = None
    separator: str | None = None  # " " for aligned text; None for a sheet or a lone column
    comments: tuple[int, ...] = ()
    commented_header: Row | None = None  # the last comment above the first row
    reading: tuple[str, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()
