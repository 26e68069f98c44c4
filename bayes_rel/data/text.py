"""A text file to a grid of cells."""

import csv
import re

from bayes_rel import limits
from bayes_rel.data.aligned import split_aligned
from bayes_rel.data.cells import is_number, marks_no_result, quoted
from bayes_rel.data.grid import Grid, Row
from bayes_rel.data.separator import Separator, find_separator, split
from bayes_rel.errors import Diagnostic, InputError, at

_COMMENT = re.compile(r'\s*(?:"?#(?![,;\t|"])|//|```|%+ +[^\W\d]{2})')
_NUMBERED = re.compile(r'\s*"?#\d+"?[,;|\s]')
_RULE = re.compile(r"[\s|+:,;]*[-=_]{3}[-=_\s|+:,;]*")
_DECLARED = re.compile(r'"?sep=(.)"?[,;\t]*', re.I)
_LONGEST_LINE = 100_000


def read_text(text: str, file: str, width: int, reading: tuple[str, ...]) -> Grid:
    """Part the text into cells. `width` is how many columns the user's options call for."""
    lines = text.replace("\r\n", "\n").replace("\r", "\n").split("\n")
    if max(map(len, lines)) > _LONGEST_LINE:
        raise InputError("a line is too long for a table. Put one result in each row.", (file,))
    declared = _DECLARED.fullmatch(lines[0])
    if declared:
        lines[0] = ""
    comments = _comments(lines)
    for number in comments:
        lines[number - 1] = ""
    comments = {number: line for number, line in comments.items() if not _RULE.fullmatch(line)}
    filled = [(n, line) for n, line in enumerate(lines, 1) if line.strip(' \t,;"\xa0\f')]
    if not filled:
        raise InputError("the file holds no data. Put one result in each row.", (file,))
    sample = [line for _, line in filled[:300]]
    mark, doubtful = Separator(declared[1]) if declared else find_separator(sample, width)
    with at(file):
        limits.CELLS.check(text.count(mark) if mark and mark != " " else 0)
    if mark == " ":
        rows = split_aligned(filled, file)
    elif mark is None:
        rows = [Row(number, [split(line, None)[0] or None]) for number, line in filled]
    else:
        rows = _split_delimited(lines, mark, file)
    above = max((number for number in comments if number < filled[0][0]), default=None)
    header = None
    if above is not None:
        header = Row(above, [c or None for c in split(comments[above].lstrip("#/% "), mark)])
    diagnostics: tuple[Diagnostic, ...] = ()
    if doubtful:
        message = (
            f"{file}: a line such as {quoted(sample[-1])} was read with its comma inside the "
            "number. If commas part columns, give a header with no spaces, such as time,status."
        )
        diagnostics = (Diagnostic("decimal_mark", message, serious=False),)
    return Grid(rows, file, None, mark, tuple(comments), header, reading, diagnostics)


def _comments(lines: list[str]) -> dict[int, str]:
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
    rows, number = [], 1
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
