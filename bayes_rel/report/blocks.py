"""What a result is shown as. A block holds content, and leaves its layout to a renderer.

Renderers skip a table with no rows, caption and notes included, and any line with no text.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal


@dataclass(frozen=True)
class Prose:
    """A line that the terminal wraps to its width, which it never does to a plain `str`."""

    text: str
    indent: str = ""  # of the lines after the first

    def __str__(self) -> str:
        return self.text


Line = str | Prose
Role = Literal["plain", "note", "heading", "caption", "code"]


class Paragraph:
    def __init__(self, *lines: Line, role: Role = "note") -> None:
        self.lines = [line for line in lines if str(line)]
        self.role = role


@dataclass(frozen=True)
class ResultTable:
    name: str  # stable, and as a plot's is: KIND, or KIND:SUBJECT
    headings: list[str]
    rows: list[list[str]]
    _: KW_ONLY
    caption: Line = ""
    notes: Sequence[Line] = ()
    numeric: bool = True  # all columns but the first are aligned to the right

    def select(self, columns: Sequence[int]) -> "ResultTable":
        headings, *rows = ([row[i] for i in columns] for row in (self.headings, *self.rows))
        return replace(self, headings=headings, rows=rows)

    def without_empty_columns(self) -> "ResultTable":
        columns = range(len(self.headings))
        return self.select([i for i in columns if any(row[i] for row in self.rows)])


@dataclass(frozen=True)
class Picture:
    name: str
    caption: str
    source: str  # a data URL
    inches: tuple[float, float]


Block = Paragraph | ResultTable | Picture
