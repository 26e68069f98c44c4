"""Text whose columns are parted by runs of spaces."""

import re
from collections import Counter
from typing import NamedTuple

from bayes_rel.data.cells import Cell, is_number, is_unit, resembles_number
from bayes_rel.data.table import Row
from bayes_rel.errors import InputError

_WORD = re.compile(r'"[^"]*"|[^ \t]+')
_NAME = re.compile(r'"[^"]*"|[^ \t]+(?: [(\[][^)\]]*[)\]])?')  # a word with its unit in brackets
_PHRASE = re.compile(r"[^ \t]+(?: [^ \t]+)*")  # words with single spaces between them


class Word(NamedTuple):
    text: str
    start: int
    end: int


def split_words(line: str, pattern: re.Pattern[str] = _WORD) -> list[Word]:
    return [Word(m[0].strip('"').strip(), *m.span()) for m in pattern.finditer(line.expandtabs())]


def split_aligned(lines: list[tuple[int, str]], file: str) -> list[Row]:
    """The cells of each numbered line. A line with gaps is read by where its words stand."""
    sample = [line for _, line in lines[:300]]
    first, pattern, shape = _find_shape(sample)
    top = _find_header(sample, first, pattern, shape)
    names = _split_names(sample[top], len(shape)) if top < first else []
    width = max(len(shape), len(names))
    full = [*(split_words(line, pattern) for line in sample[first:]), names]
    full = [row for row in full if len(row) == width]
    spans = [(min(w.start for w in c), max(w.end for w in c)) for c in zip(*full, strict=True)]
    rows = [Row(number, [line.strip()]) for number, line in lines[:top]]
    for index, (number, line) in enumerate(lines[top:], top):
        if index >= first and pattern is _WORD and '"' not in line:
            quick: list[Cell] = list(line.split())
            if len(quick) == width and line.isascii():
                rows.append(Row(number, quick))
                continue
        found = _split_names(line, width) if index < first else split_words(line, pattern)
        cells = _fit_to_columns(found, width, spans)
        if cells is None and any(resembles_number(word.text) for word in found):
            raise InputError(
                f"it has {len(found)} cells where the table has {width}, and they do not line up "
                "with the columns. Complete the row, or start it with # if it is a note.",
                (f"{file} row {number}",),
            )
        rows.append(Row(number, cells or [line.strip()]))
    return rows


def _find_shape(lines: list[str]) -> tuple[int, re.Pattern[str], tuple[bool, ...]]:
    """The first full line of data, what a cell looks like, and which cells are numbers."""

    def mark_numbers(line: str, pattern: re.Pattern[str]) -> tuple[bool, ...]:
        return tuple(is_number(word.text) for word in split_words(line, pattern))

    def find_usual(pattern: re.Pattern[str]) -> tuple[tuple[bool, ...], int]:
        shapes = Counter(filter(any, (mark_numbers(line, pattern) for line in reversed(lines))))
        return shapes.most_common(1)[0] if shapes else ((), 0)

    narrow, fitting = find_usual(_WORD)
    wide, fitting_wide = find_usual(_PHRASE)
    pattern, shape = _WORD, narrow
    if len(wide) > 1 and wide != narrow and fitting_wide >= fitting:
        pattern, shape = _PHRASE, wide
    first = next((i for i, line in enumerate(lines) if mark_numbers(line, pattern) == shape), 0)
    return first, pattern, shape


def _find_header(
    lines: list[str], first: int, pattern: re.Pattern[str], shape: tuple[bool, ...]
) -> int:
    """The first line that is not a title: the header, or else the first line of data."""
    top, width = first, len(shape)
    while top > 0:
        found = _split_names(lines[top - 1], width)
        numbers = sum(resembles_number(word.text) for word in found)
        leading = split_words(lines[top - 1], pattern)[:width]
        annotated = tuple(resembles_number(word.text) for word in leading) == shape
        if numbers and len(found) > width and 2 * numbers < len(found) and not annotated:
            break
        top -= 1
        if not numbers and not all(is_unit(w.text) or w.text == "-" for w in found):
            return top
    return top


def _split_names(line: str, width: int) -> list[Word]:
    """A header's words, joined into as many names as there are columns if that can be."""
    ways = [split_words(line, pattern) for pattern in (_WORD, _NAME, _PHRASE)]
    exact = next((way for way in ways if len(way) == width), None)
    return exact or (ways[2] if len(ways[2]) > 1 else ways[1])


def _fit_to_columns(
    found: list[Word], width: int, spans: list[tuple[int, int]]
) -> list[Cell] | None:
    texts = [word.text for word in found]
    if len(found) == width:
        return [text or None for text in texts]
    if len(found) > width:
        if not resembles_number(texts[width - 1]) and any(map(is_number, texts[: width - 1])):
            return [*texts[: width - 1], " ".join(texts[width - 1 :])]
        return None
    cells: list[Cell] = [None] * width
    for word in found:
        under = [i for i, (start, end) in enumerate(spans) if word.start < end and start < word.end]
        if len(under) != 1 or cells[under[0]] is not None:
            return None
        cells[under[0]] = word.text or None
    return cells
