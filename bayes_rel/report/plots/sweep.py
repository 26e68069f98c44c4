"""Pf and β as one constant changes."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from bayes_rel.report.plots import marks
from bayes_rel.report.plots.canvas import GREEN, GREY, RED, Plot
from bayes_rel.results.document import Document, outcomes_in
from bayes_rel.results.saved import Saved


def plots(saved: Saved) -> Iterator[Plot]:
    if sweep := saved.document.get("sweep"):
        for name in list(outcomes_in(sweep["points"][0]))[::-1]:
            subject = marks.in_prose(name)
            caption = f"The failure probability of {subject}, as {sweep['constant']} changes."
            yield Plot("sweep", name, caption, partial(_sweep, saved.document, name))


def _sweep(document: Document, name: str, canvas: Figure) -> None:
    constant, inputs = document["sweep"]["constant"], document["inputs"]
    points = sorted(document["sweep"]["points"], key=lambda point: point["value"])
    x, outcomes = marks.floats(p["value"] for p in points), [outcomes_in(p)[name] for p in points]
    untrusted = np.array([not point["trusted"] for point in points])
    axes = canvas.subplots(1, 2, sharex=True)
    ceiling = np.array([bool(outcome.get("unresolved")) for outcome in outcomes])
    stated = inputs["constants"][constant]
    for ax, key in zip(axes, ("pf", "beta"), strict=True):
        rows = marks.bands([outcome[key] for outcome in outcomes])
        rows = marks.positive(rows) if key == "pf" else rows
        marks.draw_band(ax, x, rows, document["confidence"], marker=marks.dot_marker(len(x)))
        if key == "pf" and ceiling.any():
            ax.plot(x[ceiling], rows[0, ceiling], "v", c=GREY, ms=9, mfc="none", label="a ceiling")
        if untrusted.any():
            ax.plot(x[untrusted], rows[0, untrusted], "x", color=RED, ms=8, label="not trusted")
        if x[0] <= stated <= x[-1]:
            ax.axvline(stated, color=GREY, linewidth=1, linestyle="--", label="as in the study")
        ax.set(xlabel=marks.axis_label(document, constant), ylabel=marks.AXIS_LABELS[key])
        marks.few_ticks(ax.xaxis)
    if required := inputs["analysis"].get("required_pf"):
        axes[0].axhline(required, color=GREEN, linestyle=":", label="requirement")
    axes[0].set_title(marks.shorten(name))
    if any((outcome["pf"]["nominal"] or 0) > 1e-300 for outcome in outcomes):
        axes[0].set_yscale("log")
        marks.log_ticks(axes[0].yaxis, probabilities=True)
    marks.legend_below(canvas)
