"""What parts the columns of a text file."""

import csv
import re
from typing import NamedTuple

from bayes_rel.data.aligned import words
from bayes_rel.data.cells import counts_up, is_number, is_unit, resembles_number


class Separator(NamedTuple):
    mark: str | None  # " " for runs of spaces; None for a lone column
    doubtful: bool = False  # the commas, taken as part of the numbers, might part columns


def split(line: str, mark: str | None) -> list[str]:
    if mark == " ":
        return [word.text for word in words(line)]
    if mark is None:
        return [line.strip().strip('"').strip()]
    return [
        cell.strip() for cell in next(csv.reader([line], delimiter=mark, skipinitialspace=True))
    ]


def find_separator(lines: list[str], width: int) -> Separator:
    """The separator under which these lines hold numbers. The user expects `width` columns."""
    data = {mark: _data_lines(lines, mark) for mark in (";", "|", "\t", ",", " ", None)}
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
        return Separator(" ", doubtful=_header(lines, commas) is None)
    return Separator(" " if spaces else None)


def _data_lines(lines: list[str], mark: str | None) -> list[int]:
    found = []
    for index, line in enumerate(lines):
        cells = split(line, mark)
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
    header = _header(lines, data)
    if any('"' in number for number in numbers):
        return Separator(None)
    if any("," in number for number in numbers) and not any(" " in n for n in numbers):
        if _commas_part_columns(lines, data, width):
            return Separator(",")
        unsettled = header is None or "," in header
        return Separator(None, doubtful=unsettled and all("," in n for n in numbers))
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
    header = _header(lines, data)
    if header and len(split(header, ",")) > 1 and ", " not in header:
        return True
    if not all("," in row for row in rows):
        return False
    if width > 1 or (len(rows) == 1 and rows[0].count(",") > 1):
        return True
    if header and "," not in header and len(rows) < 5:
        return False
    before = [re.split(r"\s", row.split(",")[0])[-1] for row in rows]
    after = {row.split(",", 1)[1] for row in rows}
    if counts_up(list(before)) or after in ({"0", "1"}, {"1"}):
        return True
    if header and "," in header and not is_unit(split(header, ",")[-1]):
        return True
    return header is None and any("." in cell for cell in after)


def _header(lines: list[str], data: list[int]) -> str | None:
    above = (line.strip() for line in reversed(lines[: data[0]]))
    return next((line for line in above if not resembles_number(line.split(",")[0])), None)
