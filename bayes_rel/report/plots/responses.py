"""A response's distribution function and density, with their bands."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.special import ndtr, ndtri

from bayes_rel.report.plots import marks
from bayes_rel.report.plots.canvas import INK, NARROW, RED, WIDE, Plot
from bayes_rel.results.document import Document, unit_of
from bayes_rel.results.saved import Saved

_MIN_LEVELS = 4  # of a curve, for a density
_POINTS = 120
_MAX_DRAWS = 8192


def plots(saved: Saved) -> Iterator[Plot]:
    for name, response in saved.document.get("responses", {}).items():
        whole = len(response["curve"]) >= _MIN_LEVELS
        caption = (
            f"The distribution of {name}, its tail on a logarithmic scale, and its density, which "
            "is the slope of each draw's curve."
            if whole
            else f"The points asked of {name}. With curve = true, its density is drawn too."
        )
        draw = partial(_response, saved, name, whole)
        yield Plot("response", name, caption, draw, WIDE if whole else NARROW)


def _response(saved: Saved, name: str, whole: bool, canvas: Figure) -> None:
    document = saved.document
    response, confidence = document["responses"][name], document["confidence"]
    unit = unit_of(document, document["inputs"]["responses"][name]["value"])
    axes = canvas.subplots(1, 3 if whole else 1, squeeze=False)[0]
    levels = marks.floats(entry["level"] for entry in response["curve"])
    curve = marks.bands([entry["probability"] for entry in response["curve"]])
    tail = axes[1 if whole else 0]
    if len(levels):
        marks.draw_band(tail, levels, marks.positive(curve), confidence)
    _mark_requested_points(tail, response)
    tail.set_yscale("log")
    tail.set_ylabel(f"probability {response['side']} the level")
    marks.log_ticks(tail.yaxis, probabilities=True)
    if whole:
        draws = [saved.groups["posterior"][f"curve_{name}_{i}"].ravel() for i in range(len(levels))]
        z = ndtri(np.vstack([curve[0], np.transpose(draws)]).clip(ndtr(-8), ndtr(8)))
        _cdf_and_pdf(axes[0], axes[2], levels, z if response["side"] == "below" else -z, confidence)
        axes[0].set(ylabel="probability below the level (CDF)", ylim=(0, 1.01))
        axes[2].set_ylabel(marks.density_label(unit))
    for ax in axes:
        ax.set_xlabel(marks.with_unit(name, unit, 20))
        ax.locator_params(axis="x", nbins=4)
    marks.legend_below(canvas)


def _mark_requested_points(ax: Axes, response: Document) -> None:
    if entries := response["levels"]:
        x = [entry["level"] for entry in entries]
        nominal, lower, upper = marks.positive(marks.bands([e["probability"] for e in entries]))
        ceiling = np.array(["nominal" in entry["unresolved"] for entry in entries])
        ax.vlines(x, lower, upper, color=INK, linewidth=1)
        ax.plot(x, np.where(ceiling, np.nan, nominal), "o", color=INK, label="levels asked")
        if ceiling.any():
            limits = np.where(ceiling, nominal, np.nan)
            ax.plot(x, limits, "v", color=INK, mfc="none", ms=7, label="only a limit")
    if entries := response["quantiles"]:
        y = [entry["probability"] for entry in entries]
        nominal, lower, upper = marks.bands([entry["level"] for entry in entries])
        ax.hlines(y, lower, upper, color=RED, linewidth=1)
        ax.plot(nominal, y, "s", color=RED, label="probabilities asked")


def _cdf_and_pdf(
    cdf: Axes, pdf: Axes, levels: np.ndarray, z: np.ndarray, confidence: float
) -> None:
    """Normal scores z are nearly straight in the level, so a monotone spline of a few serves.

    `z` has shape (1 + n_draws, n_levels), the nominal curve first.
    """
    from scipy.interpolate import PchipInterpolator

    z = z[: 1 + _MAX_DRAWS]
    known = ~np.isnan(z).any(axis=1)
    if not known[0] or not known[1:].any():
        marks.show_message(pdf, "The curve was not found at every level.")
        return
    x = np.interp(np.linspace(0, len(levels) - 1, _POINTS), np.arange(len(levels)), levels)
    spline = PchipInterpolator(levels, z[known], axis=1)
    z, slope = spline(x), np.abs(spline(x, 1))
    for ax, rows in ((cdf, ndtr(z)), (pdf, np.exp(-(z**2) / 2) / (2 * np.pi) ** 0.5 * slope)):
        band = np.quantile(rows[1:], [1 - confidence, confidence], axis=0)
        marks.draw_band(ax, x, np.vstack([rows[0], band]), confidence)
    pdf.set_ylim(bottom=0)
