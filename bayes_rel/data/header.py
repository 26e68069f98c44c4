"""Where the titles end and the data begin, and which rows name the columns and their units."""

import re
from typing import NamedTuple

from bayes_rel.data.cells import (
    Cell,
    fold,
    is_dash,
    is_number,
    is_unit,
    marks_no_result,
    names_identifier,
    quoted,
    resembles_number,
    spell,
    split_unit,
)
from bayes_rel.data.grid import Grid, Row
from bayes_rel.data.table import origin
from bayes_rel.errors import InputError

_SERIAL = re.compile(r"[A-Z]\d")  # A1 and S2 are specimens, though they could be units


class Heading(NamedTuple):
    titles: list[Row]
    names: Row | None
    units: Row | None
    start: int  # the index of the first row of data
    doubtful: bool = False  # the names may be a row of data with a word for its value


def find_heading(grid: Grid, wanted: frozenset[str]) -> Heading:
    """Part the top of a grid. `wanted` holds the folded column names that the user gave.

    A row that might be data is kept as data, so that a typo in it is refused, not skipped.
    """
    rows = grid.rows[:400]
    numeric = _numeric_columns(rows)
    if not numeric:
        return (
            Heading([], None, None, 0)
            if any(map(resembles_number, rows[0].cells))
            else Heading([], rows[0], None, 1)
        )
    start = next(i for i, row in enumerate(rows) if any(is_number(row.at(c)) for c in numeric))
    start = _below_settings(rows, start, numeric, wanted)
    if _has_numbers_as_names(rows, start):
        return Heading(rows[:start], rows[start], None, start + 1)
    body = rows[start:]
    while start > 0 and _might_be_data(rows, start - 1, body, numeric, wanted):
        start -= 1
    top = _header_index(rows[:start], numeric, wanted)
    if top is None:
        _refuse_mixed_first_row(grid, rows[start], numeric)
        return Heading(rows[:start], _commented_names(grid, body), None, start)
    has_units = top + 1 < start and _is_units_row(rows[top + 1], numeric)
    if has_units:
        return Heading(rows[:top], rows[top], rows[top + 1], top + 2)
    named = any(_names_wanted(rows[top], frozenset([name])) for name in wanted)
    doubtful = top + 1 == start and not named and _is_doubtful_header(rows, top)
    return Heading(rows[:top], rows[top], None, top + 1, doubtful)


def _numeric_columns(rows: list[Row]) -> list[int]:
    with_numbers = [row for row in rows if any(map(is_number, row.cells))]
    lower = with_numbers[len(with_numbers) // 2 :]
    return [
        index
        for index in range(max((len(row.cells) for row in lower), default=0))
        if (filled := [cell for row in lower if (cell := row.at(index)) is not None])
        and 2 * sum(map(is_number, filled)) >= len(filled)
    ]


def _is_names_row(row: Row, numeric: list[int]) -> bool:
    cells = [row.at(index) for index in numeric]
    if cells[0] is None and len(cells) > 1:
        del cells[0]
    return all(
        isinstance(c, str) and not resembles_number(c) and not marks_no_result(c) for c in cells
    )


def _names_wanted(row: Row, wanted: frozenset[str]) -> bool:
    texts = [spell(cell) for cell in row.cells]
    return bool(wanted) and wanted <= {fold(n) for t in texts for n in (t, split_unit(t)[0])}


def _below_settings(rows: list[Row], start: int, numeric: list[int], wanted: frozenset[str]) -> int:
    """The first row of data, past lines such as "Temperature, 23" above the header."""
    if any(_names_wanted(row, wanted) for row in rows[:start]):
        return start
    headed = (
        start > 0 and len(rows[start - 1].filled) > 1 and _is_names_row(rows[start - 1], numeric)
    )
    for index in range(start, min(len(rows) - 1, 60)):
        row = rows[index]
        if index > start and _is_names_row(row, numeric) and len(row.filled) > 1:
            settings = [r for r in rows[start:index] if any(map(is_number, r.cells))]
            apart = row.number > rows[index - 1].number + 1 and not headed and _likeness(row) == 2
            if start > 0 and len(rows[start - 1].filled) >= len(row.filled) > 2:
                break
            if any(other.cells == row.cells for other in rows[:start]):
                break
            if (
                apart
                or _names_wanted(row, wanted)
                or all(
                    r.filled[0] in numeric
                    or spell(r.at(r.filled[0]))[-1] in ":="
                    or len(r.filled) == 2 < len(row.filled)
                    for r in settings
                )
            ):
                below = range(index + 1, len(rows))
                data = (i for i in below if any(is_number(rows[i].at(c)) for c in numeric))
                return next(data, start)
        elif resembles_number(row.at(row.filled[0])):
            break
    return start


def _has_numbers_as_names(rows: list[Row], start: int) -> bool:
    """True for a header such as "Specimen, 20, 100", or the ",0,1" that pandas writes."""
    first, *rest = rows[start].cells
    if start > 0 and len(rows[start - 1].filled) > 1:
        return False
    if first is None and rest and start + 1 < len(rows) and rows[start + 1].at(0) == "0":
        return rest == [str(number) for number in range(len(rest))]
    return names_identifier(first) and all(row.at(0) != first for row in rows[start + 1 :])


def _might_be_data(
    rows: list[Row], index: int, body: list[Row], numeric: list[int], wanted: frozenset[str]
) -> bool:
    row = rows[index]
    if _names_wanted(row, wanted) or (index > 0 and _is_units_row(row, numeric)):
        return False
    cells = [cell for c in numeric if (cell := row.at(c)) is not None]
    doubtful = [cell for cell in cells if resembles_number(cell) or marks_no_result(cell)]
    if doubtful and len(doubtful) == len(cells):
        return True
    labels = [c for c in row.filled if c not in numeric]
    alike = [c for c in labels if _shape(row.at(c)) in {_shape(r.at(c)) for r in body[:50]}]
    # A header may equal a word in its own column, as "Failed" does, but holds no serial number.
    return (
        bool(labels)
        and alike == labels
        and (any("0" in _shape(row.at(c)) for c in alike) or not cells)
    )


def _shape(cell: Cell) -> str:
    return re.sub(r"\d+", "0", fold(spell(cell)))


def _is_units_row(row: Row, numeric: list[int]) -> bool:
    cells = [cell for c in numeric if (cell := row.at(c)) not in (None, "#") and not is_dash(cell)]
    if cells and all(map(is_unit, cells)):
        return True
    labels = [row.cells[c] for c in row.filled if c not in numeric]
    if not all(is_dash(c) or (is_unit(c) and not _SERIAL.fullmatch(spell(c))) for c in labels):
        return False
    # A dash stands for "no unit", and vouches for the unusual ones beside it.
    if any(map(is_dash, row.cells)):
        return not any(resembles_number(cell) or marks_no_result(cell) for cell in cells)
    return not cells and len(labels) > 1


def _header_index(rows: list[Row], numeric: list[int], wanted: frozenset[str]) -> int | None:
    over_numbers = [i for i, row in enumerate(rows) if any(row.at(c) is not None for c in numeric)]
    if not over_numbers:
        return len(rows) - 1 if rows and len(rows[-1].filled) > 1 else None
    last = over_numbers[-1]
    named = [i for i, row in enumerate(rows) if _names_wanted(row, wanted)]
    below, above = rows[last], rows[last - 1] if last else None
    if named and named[-1] < last:
        return named[-1]
    if above and above.number + 1 == below.number and set(above.filled) >= set(below.filled):
        if _is_units_row(below, numeric) and not (named and _is_prose(above)):
            return last - 1
        if not named and _likeness(above) >= max(_likeness(below), 1):
            return last - 1
    if above and len(above.filled) > 1 and _is_units_row(below, numeric) and not named:
        return last - 1 if _is_names_row(above, numeric) and not _is_prose(above) else last
    return None if len(below.filled) == 1 < len(numeric) and _is_prose(below) else last


def _is_doubtful_header(rows: list[Row], index: int) -> bool:
    """True for a row right below another that could be the header, or with a word of the data."""
    row, above = rows[index], rows[index - 1]
    if _likeness(row) == 2:
        return False
    if index > 0 and above.number + 1 == row.number and set(above.filled) >= set(row.filled):
        return True
    return any(row.at(c) == other.at(c) for c in row.filled for other in rows[index + 1 :])


def _likeness(row: Row) -> int:
    """2 for a row that is surely a header, 1 for bare words, 0 for what reads as a title."""
    texts = [spell(row.at(index)) for index in row.filled]
    if _is_prose(row):
        return 0
    if any(names_identifier(t) or is_unit(split_unit(t)[1]) for t in texts):
        return 2
    if any(len(text) > 2 and is_unit(text) for text in texts):
        return 2
    return int(not any(" " in text or resembles_number(text) for text in texts))


def _is_prose(row: Row) -> bool:
    text = spell(row.at(row.filled[0]))
    name, unit = split_unit(text)
    return text.endswith(":") or (len(row.filled) == 1 and " " in name and not is_unit(unit))


def _commented_names(grid: Grid, body: list[Row]) -> Row | None:
    row = grid.commented_header
    if row is None or any(map(resembles_number, row.cells)):
        return None
    return row if len(row.filled) == max(len(other.filled) for other in body) else None


def _refuse_mixed_first_row(grid: Grid, row: Row, numeric: list[int]) -> None:
    cells = [cell for c in numeric if (cell := row.at(c)) is not None]
    word = next((c for c in cells if not resembles_number(c) and not marks_no_result(c)), None)
    if word is not None and any(map(is_number, cells)):
        raise InputError(
            f"{quoted(word)} stands beside numbers, so this row could be the header or data. "
            "If it is the header, start each name with a letter; if data, correct the cell.",
            (f"{origin(grid.file, grid.sheet)} row {row.number}",),
        )
