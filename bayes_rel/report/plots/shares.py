"""What a probability, or the doubt about it, is made of."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from bayes_rel.report.plots import marks
from bayes_rel.report.plots.canvas import BLUE, COLOURS, INK, ORANGE, Plot
from bayes_rel.report.text import Document, every_outcome, percent
from bayes_rel.results.saved import Saved

_MOST_BARS = 12
_MEASURES = {
    ("sobol", "first_order"): "Sobol first-order",
    ("sobol", "total"): "Sobol total",
    ("importance_factors", "share"): "importance factor",
    ("morris", "mu_star"): "Morris mu*",
}


def plots(saved: Saved) -> Iterator[Plot]:
    document = saved.document
    for name, outcome in every_outcome(document).items():
        if not marks.repeats_a_mode(document, name):
            caption = f"How much each variable's scatter matters to {marks.spoken(name)}."
            shares = outcome.get("importance")
            yield from _shares("importance", name, caption, shares, "importance (α²)")
    for name, plans in document.get("plans", {}).items():
        caption = f"Whose lack of tests widens the bound of {marks.spoken(name)}."
        shares = {variable: own["share"] for variable, own in plans.items()}
        yield from _shares("doubt", name, caption, shares, "share of the variance of β")
    for name, found in document.get("sensitivity", {}).items():
        caption = f"The sensitivity of {name}. Any whiskers span the bounds over the draws."
        size = marks.tall(1 + min(len(document["inputs"]["variables"]), _MOST_BARS))
        yield Plot("sensitivity", name, caption, partial(_sensitivity, name, found), size)
    if sequences := document.get("progressive", {}).get("sequences"):
        caption = "The likeliest sequences of failures, by their share of the collapses."
        size = marks.tall(1 + min(len(sequences), _MOST_BARS))
        yield Plot("sequences", "", caption, partial(_sequences, document), size)


def _shares(
    kind: str, name: str, caption: str, shares: Mapping[str, float | None] | None, label: str
) -> Iterator[Plot]:
    if known := {variable: share for variable, share in (shares or {}).items() if share}:
        bars = marks.leading(known, _MOST_BARS)

        def draw(canvas: Figure) -> None:
            marks.share_bars(ax := canvas.subplots(), bars, label, 18)
            ax.set_title(marks.short(name, 24))

        yield Plot(kind, name, caption, draw, marks.tall(len(bars), wide=False))


def _sensitivity(name: str, found: Document, canvas: Figure) -> None:
    measures = {label: found[m][key] for (m, key), label in _MEASURES.items() if m in found}
    first = measures.get("Sobol total") or next(iter(measures.values()))
    names = sorted(first, key=lambda variable: -(first[variable]["nominal"] or 0))[:_MOST_BARS]
    axes = canvas.subplots(1, len(measures), squeeze=False, sharey=True)[0]
    for ax, (label, estimates), colour in zip(axes, measures.items(), COLOURS, strict=False):
        rows = marks.named_rows(ax, names)
        nominal, lower, upper = marks.sides([estimates[variable] for variable in names])
        ax.barh(rows, nominal, 0.65, color=colour)
        ax.hlines(rows, lower, upper, color=INK, linewidth=1.2)
        ax.set_xlabel(label)
        ax.locator_params(axis="x", nbins=3)
    axes[0].set_title(marks.short(name))


def _sequences(document: Document, canvas: Figure) -> None:
    found, ax = document["progressive"], canvas.subplots()
    searches = {"at the best estimate": found}
    if "at_bound" in found:
        searches[f"at the {percent(document['confidence'])} bound"] = found["at_bound"]
    shares = [{tuple(s["members"]): s["share"] for s in o["sequences"]} for o in searches.values()]
    shown = list(shares[0])[:_MOST_BARS]
    names = [" → ".join(marks.short(member, 16) for member in members) for members in shown]
    rest = max(1 - sum(own.get(members, 0) for members in shown) for own in shares) >= 5e-4
    rows, height = marks.named_rows(ax, names + ["all others"] * rest, 48), 0.7 / len(shares)
    for i, (label, own) in enumerate(zip(searches, shares, strict=True)):
        values = [own.get(members, 0) for members in shown]
        widths = 100 * np.array(values + [max(0, 1 - sum(values))] * rest)
        place = rows + height * (i - (len(shares) - 1) / 2)
        bars = ax.barh(place, widths, height, color=(BLUE, ORANGE)[i], label=label)
        ax.bar_label(bars, fmt="%.1f", padding=3, size=8 - len(shares))
    ax.set(xlabel="share of the collapses (%)", ylabel="members, in the order of failure")
    ax.margins(x=0.08)
    if len(shares) > 1:
        marks.legend_below(canvas)
