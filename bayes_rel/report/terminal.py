"""Blocks as plain text, with a blank line between them. Pictures are left out."""

import textwrap
from collections.abc import Iterable

from bayes_rel.report.blocks import Block, Line, Paragraph, Picture, Prose, ResultTable
from bayes_rel.report.formats import printable
from bayes_rel.report.sections.commands import result_blocks
from bayes_rel.results.document import Document

_WIDTH = 96


def result_text(document: Document) -> str:
    """What the document's command prints without `--json`."""
    return render_text(result_blocks(document))


def render_text(blocks: Iterable[Block]) -> str:
    texts = (_block_text(block).strip() for block in blocks)
    return printable("\n\n".join(text for text in texts if text))


def _block_text(block: Block) -> str:
    if isinstance(block, Paragraph):
        return "\n".join(map(_line_text, block.lines))
    if isinstance(block, Picture) or not block.rows:
        return ""
    notes = map(_line_text, block.notes)
    return "\n".join([_line_text(block.caption), *_aligned_rows(block), *notes])


def _line_text(line: Line) -> str:
    if not isinstance(line, Prose):
        return line
    return textwrap.fill(line.text, _WIDTH, subsequent_indent=line.indent, break_on_hyphens=False)


def _aligned_rows(table: ResultTable) -> Iterable[str]:
    widths = [max(map(len, column)) for column in zip(table.headings, *table.rows, strict=True)]
    pad = str.rjust if table.numeric else str.ljust
    for first, *rest in [table.headings, ["-" * width for width in widths], *table.rows]:
        yield "  ".join([first.ljust(widths[0]), *map(pad, rest, widths[1:])]).rstrip()
