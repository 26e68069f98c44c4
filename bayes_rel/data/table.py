"""Named columns of cells, each of which knows the row it came from."""

from collections.abc import Sequence
from dataclasses import dataclass

from bayes_rel.data.cells import Cell, fold, quoted, split_unit
from bayes_rel.errors import Diagnostic, InputError, nearest

_ARRAYS = ("value", "status", "count", "until", "cause")


@dataclass(frozen=True, eq=False)
class Column:
    position: int  # from 1, among the columns that hold anything
    name: str | None
    cells: Sequence[Cell]
    unit: str | None = None
    from_pandas: bool = False  # its empty cells were NaN

    @property
    def label(self) -> str:
        return f'"{self.name}"' if self.name else str(self.position)

    @property
    def key(self) -> str:
        """The name without its unit, case or stray spaces."""
        return fold(split_unit(self.name or "")[0])


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of equal length. Title rows, comments and empty rows are already gone."""

    columns: tuple[Column, ...]
    rows: Sequence[int]  # where each stands in its file or list, from 1
    file: str | None = None
    sheet: str | None = None
    separator: str | None = None
    from_arrays: bool = False  # the columns are separate arguments, not parts of one table
    reading: tuple[str, ...] = ()
    diagnostics: tuple[Diagnostic, ...] = ()

    @property
    def origin(self) -> str:
        return origin(self.file, self.sheet)

    def place(self, index: int, column: Column | None = None) -> str:
        """Where a row or a cell is, for a message."""
        row = self.rows[index]
        if self.from_arrays:
            role = _ARRAYS[column.position - 1 if column else 0]
            return f"{role} {row}"
        where = f"{self.origin} row {row}".lstrip()
        return f"{where}, column {column.label}" if column else where

    def error(
        self, message: str, index: int | None = None, column: Column | None = None
    ) -> InputError:
        """An error placed at a cell, a row, a column or the whole table."""
        if index is not None:
            return InputError(message, (self.place(index, column),))
        parts = (self.origin, f"column {column.label}" if column and not self.from_arrays else "")
        return InputError(message, tuple(part for part in parts if part))

    def column(self, wanted: str | int) -> Column:
        """The column of that name in any case, with or without its unit, or at that position."""
        text = fold(str(wanted))
        as_position = text.isascii() and text.isdigit()
        for matches in (
            [c for c in self.columns if c.name == str(wanted).strip()],
            [c for c in self.columns if c.name and fold(c.name) == text],
            [c for c in self.columns if c.name and c.key == text],
            [c for c in self.columns if c.unit and fold(c.unit) == text and not as_position],
            [c for c in self.columns if text == fold(f"{c.name} ({c.unit})")],
        ):
            if len(matches) == 1:
                return matches[0]
            if matches:
                positions = " and ".join(str(c.position) for c in matches)
                raise self.error(
                    f"{quoted(str(wanted))} fits columns {positions}. Give the position of one."
                )
        span = f"a position from 1 to {len(self.columns)}"
        if as_position:
            if len(text) < 9 and 1 <= int(text) <= len(self.columns):
                return self.columns[int(text) - 1]
            raise self.error(f"there is no column {text}. Give a name, or {span}.")
        names = [c.name for c in self.columns if c.name]
        mend = nearest(wanted, names) if names else f"There is no header row, so give {span}."
        raise self.error(f"there is no column {quoted(str(wanted))}. {mend}")


def origin(file: str | None, sheet: str | None) -> str:
    return f'{file} sheet "{sheet}"' if sheet else file or ""


def name_rows(rows: Sequence[int]) -> str:
    """As in "row 4" or "rows 4, 9 and 12"; a long list is cut short."""
    if len(rows) == 1:
        return f"row {rows[0]}"
    if len(rows) > 6:
        return f"rows {', '.join(map(str, rows[:5]))} and {len(rows) - 5} more"
    return f"rows {', '.join(map(str, rows[:-1]))} and {rows[-1]}"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'' if number == 1 else 's'}"
