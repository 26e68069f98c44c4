"""Survival, incidence and hazard under competing causes."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_rel.report.plots import marks
from bayes_rel.report.plots.canvas import GREY, INK, TALL, Plot
from bayes_rel.results.document import Document
from bayes_rel.results.saved import Saved

_MAX_CAUSES = 8


def plots(saved: Saved) -> Iterator[Plot]:
    document = saved.document
    if document["command"] != "life":
        return
    caption = "The share of new units that survive, by the fit and by the records alone."
    yield Plot("survival", "", caption, partial(_survival, document), TALL)
    caption = (
        "The share of units lost to each cause, by the fit and, in steps, by the records alone."
    )
    if any(document["nonparametric"]["masked"]):
        caption += " The fit shares out the masked failures, so it lies above the steps."
    yield Plot("incidence", "", caption, partial(_by_cause, document, "incidence"), TALL)
    caption = "The failure rate by cause. One that rises is wear; one that falls, early defects."
    yield Plot("hazard", "", caption, partial(_by_cause, document, "hazard"), TALL)


def _survival(document: Document, canvas: Figure) -> None:
    ax, curves = canvas.subplots(), document["curves"]
    rows = np.c_[np.ones(3), _rows(curves["reliability"])]
    marks.draw_band(ax, [0, *curves["time"]], rows, document["confidence"])
    _steps(ax, document, 1, document["nonparametric"]["reliability"], INK, "Kaplan-Meier")
    ax.set_ylabel("reliability")
    _finish_time_axis(canvas, ax, document)


def _by_cause(document: Document, kind: str, canvas: Figure) -> None:
    ax, curves, causes = canvas.subplots(), document["curves"], document["causes"]
    observed, confidence = document["nonparametric"], document["confidence"]
    ranked = sorted(causes, key=lambda cause: -(causes[cause]["share"]["nominal"] or 0))
    for i, cause in enumerate(ranked[:_MAX_CAUSES]):
        time, rows = curves["time"], _rows(curves["causes"][cause][kind])
        style = marks.line_style(i)
        if kind == "incidence":
            time, rows = [0, *time], np.c_[np.zeros(3), rows]
            _steps(ax, document, 0, observed["incidence"][cause], style["color"], None)
        marks.draw_band(ax, time, rows, confidence, marks.shorten(cause, 24), **style)
    if kind == "incidence" and any(observed["masked"]):
        _steps(ax, document, 0, observed["masked"], GREY, "masked, in the records")
    rate = marks.with_unit("failure rate", document["unit"] and f"1/{document['unit']}")
    ax.set(ylabel="cumulative incidence" if kind == "incidence" else rate, ylim=(0, None))
    _finish_time_axis(canvas, ax, document)


def _rows(curve: Document) -> np.ndarray:
    return marks.floats(curve[side] for side in ("nominal", "lower", "upper"))


def _steps(
    ax: Axes, document: Document, start: float, values: list[float], colour: str, label: str | None
) -> None:
    observed, values = document["nonparametric"], [start, *values]
    time = [0, *observed["time"], observed["longest"]]
    ax.step(time, [*values, values[-1]], where="post", color=colour, linewidth=0.8, label=label)


def _finish_time_axis(canvas: Figure, ax: Axes, document: Document) -> None:
    longest, end = document["nonparametric"]["longest"], document["curves"]["time"][-1]
    ax.axvspan(longest, end, color="#f0f0f0", zorder=0, label="beyond the records")
    ax.set(xlabel=marks.with_unit("time", document["unit"]), xlim=(0, end))
    marks.legend_below(canvas)
