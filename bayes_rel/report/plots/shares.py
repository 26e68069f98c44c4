"""Bar charts of shares: importance, the variance of β, sensitivity, and ways to collapse."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from bayes_rel.report.formats import SENSITIVITY_MEASURES, percent
from bayes_rel.report.plots import marks
from bayes_rel.report.plots.canvas import BLUE, COLOURS, INK, ORANGE, Plot
from bayes_rel.results.document import Document, every_outcome
from bayes_rel.results.saved import Saved

_MAX_BARS = 12


def plots(saved: Saved) -> Iterator[Plot]:
    document = saved.document
    for name, outcome in every_outcome(document).items():
        if not marks.repeats_a_mode(document, name):
            caption = f"How much each variable's scatter matters to {marks.in_prose(name)}."
            shares = outcome.get("importance")
            yield from _shares("importance", name, caption, shares, "importance (α²)")
    for name, plans in document.get("plans", {}).items():
        caption = f"Whose lack of tests widens the bound of {marks.in_prose(name)}."
        shares = {variable: own["share"] for variable, own in plans.items()}
        yield from _shares("doubt", name, caption, shares, "share of the variance of β")
    for name, found in document.get("sensitivity", {}).items():
        caption = f"The sensitivity of {name}. Any whiskers span the bounds over the draws."
        size = marks.size_for_rows(1 + min(len(document["inputs"]["variables"]), _MAX_BARS))
        yield Plot("sensitivity", name, caption, partial(_sensitivity, name, found), size)
    if sequences := document.get("progressive", {}).get("sequences"):
        caption = "The likeliest sequences of failures, by their share of the collapses."
        size = marks.size_for_rows(1 + min(len(sequences), _MAX_BARS))
        yield Plot("sequences", "", caption, partial(_sequences, document), size)


def _shares(
    kind: str, name: str, caption: str, shares: Mapping[str, float | None] | None, label: str
) -> Iterator[Plot]:
    if known := {variable: share for variable, share in (shares or {}).items() if share}:
        bars = marks.largest(known, _MAX_BARS)

        def draw(canvas: Figure) -> None:
            ax = canvas.subplots()
            marks.share_bars(ax, bars, label, 18)
            ax.set_title(marks.shorten(name, 24))

        yield Plot(kind, name, caption, draw, marks.size_for_rows(len(bars), wide=False))


def _sensitivity(name: str, found: Document, canvas: Figure) -> None:
    labels = SENSITIVITY_MEASURES.items()
    measures = {label: found[m][key] for (m, key), label in labels if m in found and key != "sigma"}
    first = measures.get("Sobol total") or next(iter(measures.values()))
    names = sorted(first, key=lambda variable: -(first[variable]["nominal"] or 0))[:_MAX_BARS]
    axes = canvas.subplots(1, len(measures), squeeze=False, sharey=True)[0]
    for ax, (label, estimates), colour in zip(axes, measures.items(), COLOURS, strict=False):
        rows = marks.named_rows(ax, names)
        nominal, lower, upper = marks.bands([estimates[variable] for variable in names])
        ax.barh(rows, nominal, 0.65, color=colour)
        ax.hlines(rows, lower, upper, color=INK, linewidth=1.2)
        ax.set_xlabel(label)
        ax.locator_params(axis="x", nbins=3)
    axes[0].set_title(marks.shorten(name))


def _sequences(document: Document, canvas: Figure) -> None:
    found, ax = document["progressive"], canvas.subplots()
    searches = {"at the best estimate": found}
    if "at_bound" in found:
        searches[f"at the {percent(document['confidence'])} bound"] = found["at_bound"]
    shares = [{tuple(s["members"]): s["share"] for s in o["sequences"]} for o in searches.values()]
    shown = list(shares[0])[:_MAX_BARS]
    names = [" → ".join(marks.shorten(member, 16) for member in members) for members in shown]
    if max(1 - sum(own.get(members, 0) for members in shown) for own in shares) >= 5e-4:
        names.append("all others")
    rows, height = marks.named_rows(ax, names, 48), 0.7 / len(shares)
    for i, (label, own) in enumerate(zip(searches, shares, strict=True)):
        values = [own.get(members, 0) for members in shown]
        widths = 100 * np.array([*values, max(0, 1 - sum(values))])[: len(names)]
        place = rows + height * (i - (len(shares) - 1) / 2)
        bars = ax.barh(place, widths, height, color=(BLUE, ORANGE)[i], label=label)
        ax.bar_label(bars, fmt="%.1f", padding=3, size=8 - len(shares))
    ax.set(xlabel="share of the collapses (%)", ylabel="members, in the order of failure")
    ax.margins(x=0.08)
    if len(shares) > 1:
        marks.legend_below(canvas)
