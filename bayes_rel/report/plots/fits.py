"""A fit against its data, and the families that were compared."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_rel.report.plots import marks
from bayes_rel.report.plots.canvas import GREY, INK, RED, WIDE, Plot
from bayes_rel.report.plots.paper import Paper, paper_for, rule
from bayes_rel.report.text import Document, fits_in, unit_of
from bayes_rel.results.saved import BAND, OBSERVED, OWN_FAMILIES, Saved

_TALLER = (WIDE[0], 3.2)


def plots(saved: Saved) -> Iterator[Plot]:
    fits = fits_in(saved.document)
    for name, fit in sorted(fits.items(), key=lambda item: saved.data(OBSERVED, item[0]) is None):
        if (band := saved.data(BAND, name)) is not None:
            paper = paper_for(fit.get("family", "competing_causes"), band[0])
            caption = f"{name or 'The fit'} on {paper.name} probability paper, and its density."
            if saved.data(OBSERVED, name) is not None:
                caption += " Points that stray from the band speak against the family."
            draw = partial(_fit, saved, name, paper)
            yield Plot("fit", name, caption, draw, _TALLER)
        if fit.get("weights"):
            caption = (
                f"The families compared{f' for {name}' * bool(name)}: the weight each earns by "
                "predicting results left out of its fit, and what each makes of the tails."
            )
            yield Plot("families", name, caption, partial(_families, saved, name), _TALLER)


def _axis_name(document: Document, name: str) -> str:
    if name:
        return marks.quantity(document, name)
    source, unit = document["inputs"]["data"], unit_of(document, name)
    column = source.get("column") or source.get("time") or ""
    if unit and unit.casefold() == column.casefold():
        column = ""
    plain = "time" if document["command"] == "life" else "value"
    return marks.with_unit(column or plain, None if unit and unit in column else unit)


def _fit(saved: Saved, name: str, paper: Paper, canvas: Figure) -> None:
    left, right = canvas.subplots(1, 2)
    band, observed = np.asarray(saved.data(BAND, name)), saved.data(OBSERVED, name)
    x, scores, density = band[0], band[1:4], band[4:]
    confidence, fit = saved.document["confidence"], fits_in(saved.document)[name]
    marks.banded(left, x, paper.height(scores.clip(-8, 8)), confidence)
    rule(left, paper, x, scores[0], observed)
    if not name and (basis := fit.get("basis", {})).get("b") is not None:
        for key, share, shape in (("b", 0.1, "s"), ("a", 0.01, "^")):
            label = f"{key.upper()}-basis"
            left.plot(
                basis[key], paper.at(np.array(share)), shape, color=RED, ms=5, zorder=4, label=label
            )
        if basis["a"] is not None and basis["a"] > (0 if paper.logarithmic else -np.inf):
            _reach(left, basis["a"], paper)

    marks.banded(right, x, density, confidence)
    top = 1.3 * np.nanquantile(density[2, np.abs(scores[0]) < 1.8].tolist() or [1], 0.95)
    if observed is not None and (observed[0] == observed[1]).all():
        bins = int(np.clip(observed[2].sum() ** 0.5 + 1, 4, 40))
        heights, edges = np.histogram(observed[0], bins, weights=observed[2], density=True)
        right.stairs(heights, edges, color=GREY, linewidth=1, label="histogram of the data")
        top = max(top, 1.08 * heights.max())
    unit = unit_of(saved.document, name)
    right.set(
        ylabel=marks.with_unit("density", unit and f"per {unit}"),
        xlim=_bulk(x, scores[0], observed),
    )
    right.set_ylim(0, top if np.isfinite(top) and top > 0 else None)
    marks.few_ticks(right.xaxis, right.yaxis)
    for ax in (left, right):
        ax.set_xlabel(_axis_name(saved.document, name))
    marks.legend_below(canvas)


def _bulk(x: np.ndarray, z: np.ndarray, observed: np.ndarray | None) -> tuple[float, float]:
    inside = np.r_[x[np.abs(z) < 3.4], [] if observed is None else observed[:2].ravel()]
    inside = inside[np.isfinite(inside)]
    return (inside.min(), inside.max()) if len(set(inside)) > 1 else (x[0], x[-1])


def _reach(ax: Axes, value: float, paper: Paper) -> None:
    low, high = ax.get_xlim()
    edge = value * (value / high) ** 0.04 if paper.logarithmic else value - 0.04 * (high - value)
    ax.set_xlim(min(low, edge), high)
    (marks.log_ticks if paper.logarithmic else marks.few_ticks)(ax.xaxis)


def _families(saved: Saved, name: str, canvas: Figure) -> None:
    fit, own = fits_in(saved.document)[name], saved.data(OWN_FAMILIES, name)
    left, right = canvas.subplots(1, 2, width_ratios=(2, 3))
    marks.share_bars(left, marks.leading(fit["weights"], 20), "weight")
    if own is None:
        _predictive_scores(right, fit["families"])
        return
    x, scores = np.asarray(saved.data(BAND, name))[:2]
    for i, (family, z) in enumerate(zip(fit["weights"], own, strict=True)):
        right.plot(x, z.clip(-8, 8), label=family, linewidth=1.1, **marks.series(i))
    rule(right, paper_for("normal", x), x, scores, saved.data(OBSERVED, name))
    right.set_xlabel(_axis_name(saved.document, name))
    marks.legend_below(canvas)


def _predictive_scores(ax: Axes, families: Document) -> None:
    ranked = sorted(families, key=lambda family: -families[family]["weight"])
    scores = marks.floats(families[family]["elpd_loo"] for family in ranked)
    ax.plot(scores, marks.named_rows(ax, ranked), "o", color=INK)
    ax.set_xlabel("log density of results left out (LOO; higher is better)")
