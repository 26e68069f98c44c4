"""What a page is made of. The terminal's paragraphs and tables become the same blocks."""

import base64
import re
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from bayes_rel.report.plots.canvas import Plot, as_svg
from bayes_rel.report.text import Table, tables_aside
from bayes_rel.results.saved import spared

_MOST_OF_A_KIND = 6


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
                blocks.append(tables[piece])
            else:
                blocks.append(Text(piece, "caption" if piece.endswith(":") else "note"))
    return blocks


def captioned(caption: str, headings: list[str], rows: list[list[str]]) -> list[Block]:
    """A table of words, without its empty columns."""
    kept = [i for i in range(len(headings)) if any(row[i] for row in rows)]
    table = Table([headings[i] for i in kept], [[row[i] for i in kept] for row in rows], False)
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
        if plot.reported and sum(other.kind == plot.kind for other in kept) < _MOST_OF_A_KIND:
            kept.append(plot)
    return kept
