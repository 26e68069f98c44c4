"""Text to a grid of cells. The separator is the mark under which its lines hold numbers."""

import csv
import re
from typing import NamedTuple

from bayes_rel import limits
from bayes_rel.data.cells import (
    counts_up,
    is_number,
    is_unit,
    marks_no_result,
    quote,
    resembles_number,
)
from bayes_rel.data.formats.aligned import split_aligned, split_words
from bayes_rel.data.table import Grid, Row
from bayes_rel.errors import Diagnostic, InputError, at

_COMMENT = re.compile(r'\s*(?:"?#(?![,;\t|"])|//|```|%+ +[^\W\d]{2})')
_NUMBERED = re.compile(r'\s*"?#\d+"?[,;|\s]')
_RULE = re.compile(r"[\s|+:,;]*[-=_]{3}[-=_\s|+:,;]*")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.I)
_MAX_LINE_LENGTH = 100_000


class Separator(NamedTuple):
    mark: str | None  # " " for runs of spaces; None for a lone column
    ambiguous: bool = False  # the commas, taken as part of the numbers, might part columns


def read_text(text: str, file: str, width: int) -> Grid:
    """Part the text into cells. `width` is how many columns the user's options call for."""
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if max(map(len, lines)) > _MAX_LINE_LENGTH:
        raise InputError("a line is too long for a table. Put one result in each row.", (file,))
    declared = _DECLARED.fullmatch(lines[0])
    if declared:
        lines[0] = ""
    comments = _find_comments(lines)
    for number in comments:
        lines[number - 1] = ""
    comments = {number: line for number, line in comments.items() if not _RULE.fullmatch(line)}
    filled = [(n, line) for n, line in enumerate(lines, 1) if line.strip(' \t,;"\xa0\f')]
    if not filled:
        raise InputError("the file holds no data. Put one result in each row.", (file,))
    sample = [line for _, line in filled[:300]]
    mark, ambiguous = Separator(declared[1]) if declared else _find_separator(sample, width)
    with at(file):
        limits.CELLS.check(text.count(mark) if mark and mark != " " else 0)
    if mark == " ":
        rows = split_aligned(filled, file)
    elif mark is None:
        rows = [Row(number, [_split_line(line, None)[0] or None]) for number, line in filled]
    else:
        rows = _split_delimited(lines, mark, file)
    above = max((number for number in comments if number < filled[0][0]), default=None)
    header = None
    if above is not None:
        header = Row(above, [c or None for c in _split_line(comments[above].lstrip("#/% "), mark)])
    diagnostics: tuple[Diagnostic, ...] = ()
    if ambiguous:
        message = (
            f"{file}: a line such as {quote(sample[-1])} was read with its comma inside the "
            "number. If commas part columns, give a header with no spaces, such as time,status."
        )
        diagnostics = (Diagnostic("decimal_mark", message, serious=False),)
    return Grid(rows, tuple(comments), header, file=file, separator=mark, diagnostics=diagnostics)


def _find_comments(lines: list[str]) -> dict[int, str]:
    """Comment lines and ruled lines, by number."""
    found = {
        number: line
        for number, line in enumerate(lines, 1)
        if (_COMMENT.match(line) and not marks_no_result(re.split(r"[,;\t]", line)[0]))
        or _RULE.fullmatch(line)
    }
    labelled = {number for number, line in found.items() if _NUMBERED.match(line)}
    # Where most rows start with #1, #2, ..., those are the specimens' names.
    if labelled and 2 * len(labelled) >= sum(bool(line.strip()) for line in lines) - len(found):
        return {number: line for number, line in found.items() if number not in labelled}
    return found


def _split_delimited(lines: list[str], mark: str, file: str) -> list[Row]:
    reader = csv.reader((line + "\n" for line in lines), delimiter=mark, skipinitialspace=True)
    rows = []
    number = 1
    try:
        for cells in reader:
            if reader.line_num > number and _swallows_data(cells, mark):
                raise csv.Error
            row = Row(number, [cell.strip() or None for cell in cells])
            if any(row.cells):
                rows.append(row)
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            'a quotation mark (") opens here and takes in the rows below. Close it, or remove it.',
            (f"{file} row {number}",),
        ) from None
    return rows


def _swallows_data(cells: list[str], mark: str) -> bool:
    """True where a cell of several lines has taken in what looks like a row."""
    inside = (line for cell in cells for line in cell.split("\n")[1:])
    return any(any(is_number(part.strip()) for part in line.split(mark)) for line in inside)


def _split_line(line: str, mark: str | None) -> list[str]:
    if mark == " ":
        return [word.text for word in split_words(line)]
    if mark is None:
        return [line.strip().strip('"').strip()]
    cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True))
    return [cell.strip() for cell in cells]


def _find_separator(lines: list[str], width: int) -> Separator:
    """Marks that cannot be part of a number are tried first. The user expects `width` columns."""
    data = {mark: _find_data_lines(lines, mark) for mark in (";", "|", "\t", ",", " ", None)}
    most = max(map(len, data.values()))
    if most == 0:
        return Separator(next((m for m in ";\t,|" if m in lines[-1]), None))
    rivals = max(len(data[","]), len(data[None]))
    strong = max(";|\t", key=lambda mark: len(data[mark]))
    found = data[strong]
    if found and 2 * len(found) > rivals and 4 * len(found) >= most:
        if strong != "\t":
            return Separator(strong)
        if all(",\t" in lines[index] for index in found):
            return Separator(",")
        if not _tabs_only_pad([lines[index] for index in found]):
            return Separator("\t")
    commas, spaces, alone = data[","], data[" "], data[None]
    if alone and _is_one_column(lines, alone, commas, spaces):
        return _one_column_or_two(lines, alone, width)
    if commas and (4 * len(commas) >= len(spaces) or commas[-1] >= spaces[-1]):
        inside = all(_commas_inside_numbers(lines[index]) for index in commas[-20:])
        if not inside or _commas_part_columns(lines, commas, 1):
            return Separator(",")
        return Separator(" ", ambiguous=_find_header(lines, commas) is None)
    return Separator(" " if spaces else None)


def _find_data_lines(lines: list[str], mark: str | None) -> list[int]:
    found = []
    for index, line in enumerate(lines):
        cells = _split_line(line, mark)
        if (mark is None or len(cells) > 1) and any(map(is_number, cells)):
            found.append(index)
    return found


def _tabs_only_pad(lines: list[str]) -> bool:
    """True where spaces do the parting in some lines, and tabs merely help."""
    cells = [cell.split() for line in lines for cell in line.split("\t")]
    return any(
        len(parts) > 1 and all(map(is_number, parts)) and not is_number(" ".join(parts))
        for parts in cells
    )


def _is_one_column(lines: list[str], alone: list[int], *others: list[int]) -> bool:
    below = {index for other in others for index in other if index > alone[0]} - set(alone)
    above = {index for other in others for index in other if index < alone[0]}
    above = {index for index in above if resembles_number(lines[index].split()[0])}
    return len(alone) > len(below | above)


def _one_column_or_two(lines: list[str], data: list[int], width: int) -> Separator:
    """Each line reads as one number, but "450,1" and "12 170" may also be two."""
    numbers = [lines[index].strip() for index in data]
    header = _find_header(lines, data)
    if any('"' in number for number in numbers):
        return Separator(None)
    if any("," in number for number in numbers) and not any(" " in n for n in numbers):
        if _commas_part_columns(lines, data, width):
            return Separator(",")
        unsettled = header is None or "," in header
        return Separator(None, ambiguous=unsettled and all("," in n for n in numbers))
    parts = [number.split(" ") for number in numbers]
    if all(len(cells) == len(parts[0]) > 1 and cells[1][0] != "0" for cells in parts):
        names = header.split() if header else []
        if not names or (len(names) == len(parts[0]) and not is_unit(names[-1])):
            return Separator(" ")
        if width > 1 or counts_up([cells[0] for cells in parts]):
            return Separator(" ")
    return Separator(None)


def _commas_inside_numbers(line: str) -> bool:
    cells = line.split()
    return len(cells) > 1 and all(is_number(cell) for cell in cells if "," in cell)


def _commas_part_columns(lines: list[str], data: list[int], width: int) -> bool:
    rows = [lines[index].strip() for index in data]
    header = _find_header(lines, data)
    if header and len(_split_line(header, ",")) > 1 and ", " not in header:
        return True
    if not all("," in row for row in rows):
        return False
    if width > 1 or (len(rows) == 1 and rows[0].count(",") > 1):
        return True
    if header and "," not in header and len(rows) < 5:
        return False
    before = [re.split(r"\s", row.split(",")[0])[-1] for row in rows]
    after = {row.split(",", 1)[1] for row in rows}
    if counts_up(before) or after in ({"0", "1"}, {"1"}):
        return True
    if header and "," in header and not is_unit(_split_line(header, ",")[-1]):
        return True
    return header is None and any("." in cell for cell in after)


def _find_header(lines: list[str], data: list[int]) -> str | None:
    above = (line.strip() for line in reversed(lines[: data[0]]))
    return next((line for line in above if not resembles_number(line.split(",")[0])), None)
