"""A limit state in the plane of two variables, with its design points."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_rel.report.plots import marks
from bayes_rel.report.plots.canvas import BLUE, GREY, INK, NARROW, RED, Plot
from bayes_rel.results.document import Document, outcomes_in
from bayes_rel.results.saved import PLANE, SLICE, THROUGH, Saved


def plots(saved: Saved) -> Iterator[Plot]:
    variables = list(saved.document["inputs"].get("variables", ()))
    for name, outcome in outcomes_in(saved.document).items():
        if (plane := saved.data(PLANE, name)) is None:
            continue
        pair = [variables[int(position)] for position in plane[:, 0]]
        point = dict(zip(variables, np.asarray(saved.data(THROUGH, name)), strict=True))
        caption = f"Where {marks.in_prose(name)} fails, at the nominal parameters."
        if not _is_whole(point):
            caption += " The other variables are held at the design point."
        if pair[0] != pair[1]:
            caption += " Rings give the distance from the medians, in standard deviations."
        if not outcome.get("design_point") and not _further_points(saved.document, name):
            caption += " FORM found the design point, for this plot alone."
        if outcome.get("stand_in") and "solvers" in saved.document:
            caption += " This is the solver's surrogate, which was checked only near failure."
        in_report = _is_whole(point) or not marks.repeats_a_mode(saved.document, name)
        draw = partial(_slice, saved, name, pair, point)
        yield Plot("limit_state", name, caption, draw, NARROW, in_report)


def _is_whole(point: Document) -> bool:
    """Whether the plane holds every variable that the limit state uses."""
    return bool(np.isfinite(list(point.values())).sum() <= 2)


def _slice(saved: Saved, name: str, pair: list[str], point: Document, canvas: Figure) -> None:
    ax, document = canvas.subplots(), saved.document
    x, y = np.asarray(saved.data(PLANE, name))[:, 1:]
    g, distance = np.ma.masked_invalid(np.asarray(saved.data(SLICE, name), float))
    points = [point, *_further_points(document, name)] if _is_whole(point) else [point]
    across, up = (marks.floats(each[variable] for each in points) for variable in pair)
    if pair[0] == pair[1]:
        _draw_margin_curve(ax, x, g.diagonal())
        up = 0 * up
    else:
        _contours(ax, x, y, g, distance)
        ax.set_ylabel(marks.axis_label(document, pair[1], 24))
        _set_scale(ax, "y", y)
    ax.plot(across, up, "*", color=INK, ms=10, mec="white", mew=0.5, label="design point", zorder=4)
    ax.set(xlabel=marks.axis_label(document, pair[0]), title=marks.shorten(name))
    ax.grid(False)
    _set_scale(ax, "x", x)
    marks.legend_below(canvas)


def _further_points(document: Document, name: str) -> list[Document]:
    """Those that FORM's search found, and those of a series system's modes."""
    found = list(outcomes_in(document)[name].get("design_points", ()))
    if name not in document["limit_states"] and document["inputs"]["system"]["failure"] == "any":
        found += document["limit_states"].values()
    return [each["design_point"] for each in found if each.get("design_point")]


def _contours(ax: Axes, x: np.ndarray, y: np.ndarray, g: np.ndarray, distance: np.ndarray) -> None:
    if g.min() <= 0:
        ax.contourf(x, y, g, [-np.inf, 0], colors=RED, alpha=0.25)
        ax.fill([], [], color=RED, alpha=0.25, label="fails")
    if g.min() < 0 < g.max():
        ax.contour(x, y, g, [0], colors=RED)
    nearest = distance.min()
    farthest = min(distance[:, [0, -1]].min(axis=0).max() + 1.5, 36)
    levels = np.arange(np.floor(nearest) + 1, farthest, 1 + (farthest - nearest) // 8)
    if len(levels):
        rings = ax.contour(x, y, distance, levels, colors=GREY, linewidths=0.6)
        ax.clabel(rings, fmt="%g", fontsize=7)


def _draw_margin_curve(ax: Axes, x: np.ndarray, g: np.ndarray) -> None:
    ax.plot(x, g, color=BLUE)
    ax.fill_between(x, g, where=g <= 0, interpolate=True, color=RED, alpha=0.25, label="fails")
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.set_ylabel("margin g")


def _set_scale(ax: Axes, which: str, ticks: np.ndarray) -> None:
    geometric = ticks[-1] - ticks[-2] > 2 * (ticks[1] - ticks[0])
    ax.set(**{f"{which}scale": "log" if geometric else "linear", f"{which}lim": ticks[[0, -1]]})
    (marks.log_ticks if geometric else marks.few_ticks)(getattr(ax, f"{which}axis"))
