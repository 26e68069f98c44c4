"""Blocks as HTML, by the Jinja templates beside this file: a report, and a notebook's summary."""

import functools
from collections.abc import Iterable, Iterator

from jinja2 import Environment, PackageLoader, StrictUndefined

from bayes_rel.report.blocks import Block, Paragraph, ResultTable
from bayes_rel.report.formats import printable
from bayes_rel.report.html import chapters
from bayes_rel.report.html.inputs import input_blocks, provenance_blocks
from bayes_rel.report.html.method import method_blocks, verdict
from bayes_rel.report.plots.catalog import list_plots
from bayes_rel.report.sections.fit import fit_title
from bayes_rel.report.sections.life import life_title
from bayes_rel.results.conclusion import NOT_TRUSTED_PREFIX
from bayes_rel.results.document import Document
from bayes_rel.results.saved import Saved

_MAX_COLUMNS = 8  # beside the first


def render_report(saved: Saved) -> str:
    document, plots = saved.document, list_plots(saved)
    shown = chapters.choose_plots(plots)
    provenance = list(provenance_blocks(saved))
    if left_out := [plot.name for plot in plots if plot.in_report and plot not in shown]:
        note = f"For length, these plots are left to result.plot in Python: {', '.join(left_out)}."
        provenance.append(Paragraph(note))
    contents = {
        "Inputs": _lay_out(input_blocks(saved)),
        "Fits": _lay_out(chapters.fits(document, shown[1:])),
        "Results in detail": _lay_out(chapters.results(document, shown[1:])),
        "Diagnostics": _lay_out(chapters.diagnostics(document, shown[1:])),
        "Method": _lay_out(method_blocks(document)),
        "To repeat this run": _lay_out(provenance),
    }
    filled = {heading: blocks for heading, blocks in contents.items() if blocks}
    return _render("page.html", document, chapters.headline(document, shown), filled)


def render_summary(saved: Saved) -> str:
    headline = chapters.headline(saved.document, chapters.choose_plots(list_plots(saved)))
    return _render("summary.html", saved.document, headline, {})


def _render(
    template: str, document: Document, headline: Iterable[Block], contents: dict[str, list[Block]]
) -> str:
    page = _environment().get_template(template)
    html = page.render(
        document=document,
        title=_title(document),
        conclusion=document["conclusion"].removeprefix(NOT_TRUSTED_PREFIX),
        verdict=verdict(document),
        headline=_lay_out(headline),
        chapters=contents,
    )
    return printable(html)


def _title(document: Document) -> str:
    if document["command"] == "fit":
        title = fit_title(document)
        return title[:1].upper() + title[1:]
    if document["command"] == "life":
        return life_title(document)
    return document["title"] or "Reliability analysis"


def _lay_out(blocks: Iterable[Block]) -> list[Block]:
    """As the template takes them: none empty, and captions and notes apart from their tables."""
    parts: list[Block] = []
    for block in blocks:
        if not isinstance(block, ResultTable):
            parts.append(block)
        elif block.rows:
            caption, notes = Paragraph(block.caption, role="caption"), Paragraph(*block.notes)
            parts += [caption, *_split_columns(block), notes]
    return [part for part in parts if not isinstance(part, Paragraph) or part.lines]


def _split_columns(table: ResultTable) -> Iterator[ResultTable]:
    """Paper does not scroll, so a wide table is parted, each part with the first column."""
    further, step = range(1, len(table.headings)), _MAX_COLUMNS - 1
    if len(further) <= _MAX_COLUMNS:
        yield table
    else:
        yield from (table.select([0, *further[i : i + step]]) for i in range(0, len(further), step))


@functools.cache
def _environment() -> Environment:
    return Environment(
        loader=PackageLoader("bayes_rel.report.html"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
