"""A design's search, and its Pareto front."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayes_rel.report.plots import marks
from bayes_rel.report.plots.canvas import BLUE, RED, Plot
from bayes_rel.results.document import Document, objective_names
from bayes_rel.results.saved import Saved

_MAX_VARIABLES = 8


def plots(saved: Saved) -> Iterator[Plot]:
    design = saved.document.get("design", {})
    if design.get("front"):
        caption = "The designs that no other beats on both objectives, numbered as in the table."
        yield Plot("front", "", caption, partial(_front, saved.document), (5.0, 3.3))
    if design.get("history"):
        caption = (
            "Each design that the search tried, restarts included. The shortfall is how far it was "
            "from meeting its reliability constraints."
        )
        yield Plot("history", "", caption, partial(_history, saved.document))


def _front(document: Document, canvas: Figure) -> None:
    ax, design = canvas.subplots(), document["design"]
    points = marks.floats(point["objective"] for point in design["front"])
    ax.plot(*points.T, "o-", color=BLUE, label="Pareto front")
    knee = "knee" if design["feasible"] else "nearest design (not feasible)"
    ax.plot(*points[design["knee"]], "o", color=RED, ms=11, fillstyle="none", mew=2, label=knee)
    for i in sorted({0, design["knee"], len(points) - 1}):
        ax.annotate(str(i + 1), points[i], xytext=(8, 8), textcoords="offset points")
    senses = [sense for objective in design["objectives"] for sense in objective]
    names = [marks.axis_label(document, name) for name in objective_names(design)]
    across, up = (f"{name} (to {sense})" for name, sense in zip(names, senses, strict=True))
    ax.set(xlabel=across, ylabel=up)
    ax.margins(0.08)
    marks.legend_below(canvas)


def _history(document: Document, canvas: Figure) -> None:
    design = document["design"]
    history = design["history"]
    cycles, dot = np.arange(1, len(history) + 1), marks.dot_marker(len(history))
    panels = {"shortfall": "shortfall"}
    if all("objective" in cycle for cycle in history):
        panels = {"objective": marks.axis_label(document, objective_names(design)[0], 24)} | panels
    *axes, last = canvas.subplots(1, len(panels) + 1)
    for ax, (key, label) in zip(axes, panels.items(), strict=True):
        ax.plot(cycles, marks.floats(cycle[key] for cycle in history), marker=dot, color="k", ms=3)
        ax.set_ylabel(label)
    for i, (name, (lower, upper)) in enumerate(list(design["ranges"].items())[:_MAX_VARIABLES]):
        values = marks.floats(cycle["variables"][name] for cycle in history)
        label = f"{marks.axis_label(document, name, 18)}, {lower:g} to {upper:g}"
        place = 100 * (values - lower) / (upper - lower or 1)
        shape = marks.marker(i) if dot else ""
        last.plot(cycles, place, marker=shape, ms=3, label=label, **marks.line_style(i))
    last.set(ylabel="place in its range (%)", ylim=(-4, 104))
    for ax in canvas.axes:
        ax.set_xlabel("cycle")
        ax.xaxis.set_major_locator(MaxNLocator(5, integer=True))
    marks.legend_below(canvas)
