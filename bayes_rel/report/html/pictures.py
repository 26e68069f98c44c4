"""Plots as images within the page, so that a report is one file."""

import base64
from collections.abc import Iterable, Iterator, Sequence

from bayes_rel.report.blocks import Block, Paragraph, Picture
from bayes_rel.report.plots.canvas import Plot, render_svg
from bayes_rel.results.saved import warn_on_failure

CHAIN_PLOTS = ("trace", "rank", "pairs")
_MAX_OF_A_KIND = 6
_MAX_OF_A_CHAIN_KIND = 3  # Each of these takes a second to draw.


def choose_plots(plots: Sequence[Plot]) -> list[Plot]:
    """Those of a report. A page with dozens of a kind would be slow to make, and not read."""
    kept: list[Plot] = []
    for plot in plots:
        limit = _MAX_OF_A_CHAIN_KIND if plot.kind in CHAIN_PLOTS else _MAX_OF_A_KIND
        if plot.in_report and sum(other.kind == plot.kind for other in kept) < limit:
            kept.append(plot)
    return kept


def draw_pictures(plots: Iterable[Plot], trusted: bool) -> Iterator[Block]:
    for plot in plots:
        block: Block = Paragraph(f"The plot {plot.name} could not be drawn.")
        with warn_on_failure(f"the plot {plot.name}"):
            svg = base64.b64encode(render_svg(plot, trusted).encode(errors="replace")).decode()
            block = Picture(plot.name, plot.caption, f"data:image/svg+xml;base64,{svg}", plot.size)
        yield block
