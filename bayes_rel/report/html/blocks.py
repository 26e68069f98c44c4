"""What a page is made of. The terminal's paragraphs and tables become the same blocks."""

import base64
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from bayes_rel.report.plots.canvas import Plot, as_svg
from bayes_rel.report.text import Table, tables_aside
from bayes_rel.results.saved import spared

_MOST_COLUMNS = 8
_MOST_OF_A_KIND = 6
_FEWER = dict.fromkeys(("trace", "rank", "pairs"), 3)  # each takes a second


class Text(NamedTuple):
    text: str
    role: str = "plain"  # or heading, caption, note, code


class Picture(NamedTuple):
    name: str
    caption: str
    source: str
    inches: tuple[float, float]


Block = Text | Table | Picture


def from_terminal(write: Callable[[], Iterable[str]]) -> list[Block]:
    with tables_aside() as tables:
        parts = list(write())
    blocks: list[Block] = []
    for part in parts:
        pieces = re.split(f"({'|'.join(tables)})", part) if tables else [part]
        for piece in filter(None, map(str.strip, pieces)):
            if piece in tables:
                blocks += _narrowed(tables[piece])
            else:
                blocks.append(Text(piece, "caption" if piece.endswith(":") else "note"))
    return blocks


def _narrowed(table: Table) -> list[Table]:
    """Paper does not scroll, so a wide table is parted, each part with the first column."""
    further, step = range(1, len(table.headings)), _MOST_COLUMNS - 1
    if len(further) <= _MOST_COLUMNS:
        return [table]
    return [_columns(table, [0, *further[i : i + step]]) for i in range(0, len(further), step)]


def _columns(table: Table, kept: Sequence[int]) -> Table:
    headings, *rows = ([row[i] for i in kept] for row in (table.headings, *table.rows))
    return Table(headings, rows, table.numeric)


def captioned(caption: str, headings: list[str], rows: list[list[str]]) -> list[Block]:
    """A table of words, without its empty columns."""
    kept = [i for i in range(len(headings)) if any(row[i] for row in rows)]
    table = _columns(Table(headings, rows, numeric=False), kept)
    return [Text(caption, "caption"), table] if rows else []


def pictures(plots: Sequence[Plot], trusted: bool) -> list[Block]:
    blocks: list[Block] = []
    for plot in plots:
        block: Block = Text(f"The plot {plot.name} could not be drawn.", "note")
        with spared(f"the plot {plot.name}"):
            svg = base64.b64encode(as_svg(plot, trusted).encode(errors="replace")).decode()
            block = Picture(plot.name, plot.caption, f"data:image/svg+xml;base64,{svg}", plot.size)
        blocks.append(block)
    return blocks


def reported(plots: Sequence[Plot]) -> list[Plot]:
    """A page with dozens of a kind would be slow to make, and not read."""
    kept: list[Plot] = []
    for plot in plots:
        most = _FEWER.get(plot.kind, _MOST_OF_A_KIND)
        if plot.reported and sum(other.kind == plot.kind for other in kept) < most:
            kept.append(plot)
    return kept
