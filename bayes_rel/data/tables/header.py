"""Where the titles end and the data begin, and which rows name the columns and their units."""

import re
from itertools import zip_longest
from typing import NamedTuple

from bayes_rel.data.cells import (
    Cell,
    fold,
    is_dash,
    is_number,
    is_unit,
    marks_no_result,
    names_identifier,
    quote,
    resembles_number,
    spell,
    split_unit,
)
from bayes_rel.data.table import Grid, Row
from bayes_rel.errors import InputError

_SERIAL = re.compile(r"[A-Z]\d")  # A1 and S2 are specimens, though they could be units
_LIKE_TITLE, _BARE_WORDS, _SURE_HEADER = range(3)


class Heading(NamedTuple):
    titles: list[Row]
    names: Row | None
    units: Row | None
    start: int  # the index of the first row of data
    ambiguous: bool = False  # the names may be a row of data with a word for its value


def find_heading(grid: Grid, wanted: frozenset[str]) -> Heading:
    """Part the top of a grid. `wanted` holds the folded column names that the user gave.

    A row that might be data is kept as data, so that a typo in it is refused, not skipped.
    """
    rows = grid.rows[:400]
    numeric = _find_numeric_columns(rows)
    if not numeric:
        if any(map(resembles_number, rows[0].cells)):
            return Heading([], None, None, 0)
        return Heading([], rows[0], None, 1)
    start = next(i for i, row in enumerate(rows) if any(map(is_number, row.pick(numeric))))
    start = _skip_settings(rows, start, numeric, wanted)
    if _has_numbers_as_names(rows, start):
        return Heading(rows[:start], rows[start], None, start + 1)
    body = rows[start:]
    while start > 0 and _might_be_data(rows, start - 1, body, numeric, wanted):
        start -= 1
    top = _find_header(rows[:start], numeric, wanted)
    if top is None:
        _refuse_mixed_first_row(grid, rows[start], numeric)
        return Heading(rows[:start], _take_commented_names(grid, body), None, start)
    if top + 1 < start and _is_units_row(rows[top + 1], numeric):
        return Heading(rows[:top], rows[top], rows[top + 1], top + 2)
    named = any(_names_wanted(rows[top], frozenset([name])) for name in wanted)
    ambiguous = top + 1 == start and not named and _is_ambiguous_header(rows, top)
    return Heading(rows[:top], rows[top], None, top + 1, ambiguous)


def _find_numeric_columns(rows: list[Row]) -> list[int]:
    """The columns that are at least half numbers in the lower half of the rows with any."""
    with_numbers = [row for row in rows if any(map(is_number, row.cells))]
    columns = zip_longest(*(row.cells for row in with_numbers[len(with_numbers) // 2 :]))
    filled = [[cell for cell in column if cell is not None] for column in columns]
    return [i for i, c in enumerate(filled) if c and 2 * sum(map(is_number, c)) >= len(c)]


def _may_be_result(cell: Cell) -> bool:
    return resembles_number(cell) or marks_no_result(cell)


def _is_names_row(row: Row, numeric: list[int]) -> bool:
    cells = [row.at(index) for index in numeric]
    if cells[0] is None and len(cells) > 1:
        del cells[0]
    return all(isinstance(cell, str) and not _may_be_result(cell) for cell in cells)


def _names_wanted(row: Row, wanted: frozenset[str]) -> bool:
    texts = [spell(cell) for cell in row.cells]
    return bool(wanted) and wanted <= {fold(n) for t in texts for n in (t, split_unit(t)[0])}


def _skip_settings(rows: list[Row], start: int, numeric: list[int], wanted: frozenset[str]) -> int:
    """The first row of data, past lines such as "Temperature, 23" above the header."""
    if any(_names_wanted(row, wanted) for row in rows[:start]):
        return start
    width_above = len(rows[start - 1].filled) if start else 0
    headed = width_above > 1 and _is_names_row(rows[start - 1], numeric)
    for index in range(start, min(len(rows) - 1, 60)):
        row = rows[index]
        width = len(row.filled)
        if index > start and width > 1 and _is_names_row(row, numeric):
            if width_above >= width > 2 or any(other.cells == row.cells for other in rows[:start]):
                break  # the header was above, and this row is a note or repeats it
            is_apart = (
                row.number > rows[index - 1].number + 1 and _rate_as_header(row) == _SURE_HEADER
            )
            are_settings = all(
                r.filled[0] in numeric or spell(r.first)[-1] in ":=" or len(r.filled) == 2 < width
                for r in rows[start:index]
                if any(map(is_number, r.cells))
            )
            if (is_apart and not headed) or _names_wanted(row, wanted) or are_settings:
                below = range(index + 1, len(rows))
                return next((i for i in below if any(map(is_number, rows[i].pick(numeric)))), start)
        elif resembles_number(row.first):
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
    cells = row.pick(numeric)
    if cells and all(map(_may_be_result, cells)):
        return True
    labels = [c for c in row.filled if c not in numeric]
    are_alike = all(
        _mask_digits(row.at(c)) in {_mask_digits(r.at(c)) for r in body[:50]} for c in labels
    )
    if not labels or not are_alike:
        return False
    # A header may equal a word in its own column, as "Failed" does, but holds no serial number.
    return not cells or any("0" in _mask_digits(row.at(c)) for c in labels)


def _mask_digits(cell: Cell) -> str:
    return re.sub(r"\d+", "0", fold(spell(cell)))


def _is_units_row(row: Row, numeric: list[int]) -> bool:
    cells = [cell for cell in row.pick(numeric) if cell != "#" and not is_dash(cell)]
    if cells and all(map(is_unit, cells)):
        return True
    labels = [row.cells[c] for c in row.filled if c not in numeric]
    if not all(is_dash(c) or (is_unit(c) and not _SERIAL.fullmatch(spell(c))) for c in labels):
        return False
    # A dash stands for "no unit", and vouches for the unusual ones beside it.
    if any(map(is_dash, row.cells)):
        return not any(map(_may_be_result, cells))
    return not cells and len(labels) > 1


def _find_header(rows: list[Row], numeric: list[int], wanted: frozenset[str]) -> int | None:
    """Which of the rows above the data names the columns: mostly the last, or that above units."""
    over_numbers = [i for i, row in enumerate(rows) if row.pick(numeric)]
    if not over_numbers:
        return len(rows) - 1 if rows and len(rows[-1].filled) > 1 else None
    last = over_numbers[-1]
    named = [i for i, row in enumerate(rows) if _names_wanted(row, wanted)]
    below = rows[last]
    above = rows[last - 1] if last else None
    if named and named[-1] < last:
        return named[-1]
    if above and _covers(above, below):
        if _is_units_row(below, numeric) and not (named and _is_prose(above)):
            return last - 1
        if not named and _rate_as_header(above) >= max(_rate_as_header(below), _BARE_WORDS):
            return last - 1
    if above and len(above.filled) > 1 and _is_units_row(below, numeric) and not named:
        return last - 1 if _is_names_row(above, numeric) and not _is_prose(above) else last
    return None if len(below.filled) == 1 < len(numeric) and _is_prose(below) else last


def _is_ambiguous_header(rows: list[Row], index: int) -> bool:
    """True for a row right below another that could be the header, or with a word of the data."""
    row = rows[index]
    if _rate_as_header(row) == _SURE_HEADER:
        return False
    if index > 0 and _covers(rows[index - 1], row):
        return True
    return any(row.at(c) == other.at(c) for c in row.filled for other in rows[index + 1 :])


def _covers(above: Row, below: Row) -> bool:
    return above.number + 1 == below.number and set(above.filled) >= set(below.filled)


def _rate_as_header(row: Row) -> int:
    if _is_prose(row):
        return _LIKE_TITLE
    texts = [spell(cell) for cell in row.pick(row.filled)]
    for text in texts:
        has_unit = is_unit(split_unit(text)[1]) or (len(text) > 2 and is_unit(text))
        if has_unit or names_identifier(text):
            return _SURE_HEADER
    return _LIKE_TITLE if any(" " in t or resembles_number(t) for t in texts) else _BARE_WORDS


def _is_prose(row: Row) -> bool:
    text = spell(row.first)
    name, unit = split_unit(text)
    return text.endswith(":") or (len(row.filled) == 1 and " " in name and not is_unit(unit))


def _take_commented_names(grid: Grid, body: list[Row]) -> Row | None:
    row = grid.commented_header
    if row is None or any(map(resembles_number, row.cells)):
        return None
    return row if len(row.filled) == max(len(other.filled) for other in body) else None


def _refuse_mixed_first_row(grid: Grid, row: Row, numeric: list[int]) -> None:
    cells = row.pick(numeric)
    word = next((cell for cell in cells if not _may_be_result(cell)), None)
    if word is not None and any(map(is_number, cells)):
        raise InputError(
            f"{quote(word)} stands beside numbers, so this row could be the header or data. "
            "If it is the header, start each name with a letter; if data, correct the cell.",
            (f"{grid.origin} row {row.number}",),
        )
