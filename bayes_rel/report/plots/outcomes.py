"""Pf, β and the PSF over the draws, and all the limit states side by side."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayes_rel.report.formats import outcome_figure, percent
from bayes_rel.report.plots import marks
from bayes_rel.report.plots.canvas import GREEN, INK, NARROW, RED, SKY, Plot
from bayes_rel.results.document import BAD_SIDE, Document, Outcomes, every_outcome
from bayes_rel.results.saved import Saved

_BINS = 40
_TAIL_SHARE = 0.0025  # of the draws, left off each end of a histogram
_MAX_ROWS = 25


def plots(saved: Saved) -> Iterator[Plot]:
    outcomes, level = every_outcome(saved.document), percent(saved.document["confidence"])
    varying = [name for name in outcomes if _varies(saved.draws(f"pf_{name}"))]
    # The conclusion is about the last, so that comes first.
    for name in varying[-1:] + varying[:-1]:
        caption = (
            f"The failure probability of {marks.in_prose(name)} and its β, for each set of "
            "parameters that the evidence allows. The best estimate takes the fitted parameters as "
            f"true; the {level} bound allows for the doubt about them."
        )
        yield Plot("pf", name, caption, partial(_histograms, saved, name, ("pf", "beta")))
    if outcomes:
        in_report = len(outcomes) > 1 or (_has_bounds(outcomes) and not varying)
        caption = "The failure probability of each limit state."
        size = marks.size_for_rows(min(len(outcomes), _MAX_ROWS))
        yield Plot("bounds", "", caption, partial(_side_by_side, saved.document), size, in_report)
    for name in (name for name in outcomes if _varies(saved.draws(f"psf_{name}"))):
        caption = f"The PSF of {marks.in_prose(name)} over the draws. Below 1 it misses the target."
        draw = partial(_histograms, saved, name, ("psf",))
        yield Plot("psf", name, caption, draw, NARROW, name == list(outcomes)[-1])


def _has_bounds(outcomes: Outcomes) -> bool:
    return any(o["pf"]["nominal"] != o["pf"]["upper"] for o in outcomes.values())


def _varies(draws: np.ndarray | None) -> bool:
    shown = np.zeros(0) if draws is None else draws[np.isfinite(draws) & (draws != 0)]
    return len(shown) > 1 and shown.min() < shown.max()


def _histograms(saved: Saved, name: str, quantities: tuple[str, ...], canvas: Figure) -> None:
    axes = canvas.subplots(1, len(quantities), squeeze=False)[0]
    outcome = every_outcome(saved.document)[name]
    for ax, quantity in zip(axes, quantities, strict=True):
        draws = saved.groups["posterior"][f"{quantity}_{name}"].ravel()
        _histogram(ax, draws, outcome, quantity, saved.document["confidence"])
    axes[0].set(ylabel="share of the draws", title=marks.shorten(name))


def _histogram(
    ax: Axes, draws: np.ndarray, outcome: Document, quantity: str, confidence: float
) -> None:
    side, logarithmic = BAD_SIDE[quantity], quantity == "pf"
    estimate, text = outcome[quantity], partial(outcome_figure, outcome, quantity)
    lines = [
        (estimate["nominal"], f"best estimate {text('nominal')}", INK, "-"),
        (estimate[side], f"{percent(confidence)} bound {text(side)}", RED, "--"),
    ]
    if logarithmic and "requirement" in outcome:
        lines.append((outcome["requirement"]["pf"], "requirement", GREEN, ":"))
    values = marks.floats(line[0] for line in lines)
    shown, values = (marks.positive(v) if logarithmic else v for v in (draws, values))
    shown = shown[np.isfinite(shown)]
    ax.set(xlabel=marks.AXIS_LABELS[quantity], xscale="log" if logarithmic else "linear")
    if not len(shown):
        marks.show_message(ax, "No draw has a value on this scale.")
        return

    scale, back = (np.log, np.exp) if logarithmic else (np.asarray, np.asarray)
    span = scale(np.r_[np.quantile(shown, [_TAIL_SHARE, 1 - _TAIL_SHARE]), values])
    low, high = np.nanmin(span), np.nanmax(span)
    step = (high - low) / _BINS or 1e-3
    # One edge is at the bound, so that the draws beyond it have bars of their own.
    bad_end = high if side == "upper" else low
    bound = scale(values[1]) if np.isfinite(values[1]) else bad_end
    edges = bound + step * np.arange((low - bound) // step - 1, (high - bound) // step + 3)
    shares = np.histogram(scale(shown), edges)[0] / len(draws)
    beyond = (edges[:-1] + step / 2 > bound) == (side == "upper")
    ax.stairs(shares * ~beyond, back(edges), fill=True, color=SKY)
    ax.stairs(shares * beyond, back(edges), fill=True, color=RED, alpha=0.55)
    for value, (_, label, colour, dashes) in zip(values, lines, strict=True):
        ax.plot([value] * 2, [0, 1.06 * shares.max()], color=colour, ls=dashes, label=label)
    if lost := len(draws) - len(shown):
        ax.plot([], [], " ", label=f"{lost:,} of {len(draws):,} draws off the scale")
    ax.set(xlim=back(edges[[0, -1]]), ylim=(0, shares.max() * (1.14 + 0.12 * len(ax.lines))))
    ax.yaxis.set_major_formatter(marks.percent_tick)
    ax.grid(False)
    ax.legend(loc="upper left", borderaxespad=0.1)
    marks.few_ticks(ax.yaxis, ax.xaxis)
    if logarithmic:
        marks.log_ticks(ax.xaxis, probabilities=True)


def _side_by_side(document: Document, canvas: Figure) -> None:
    ax, outcomes = canvas.subplots(), _likeliest(every_outcome(document))
    rows, confidence = marks.named_rows(ax, list(outcomes), 32), document["confidence"]
    nominal, lower, upper = marks.positive(marks.bands([o["pf"] for o in outcomes.values()]))
    known = np.r_[nominal, lower, upper]
    known = known[np.isfinite(known)]
    ends = (known.min(), known.max()) if len(known) else (1e-6, 1e-3)
    margin = max(2.0, float(np.exp(0.05 * (np.log(ends[1]) - np.log(ends[0])))))
    ax.set(xscale="log", xlim=(ends[0] / margin, ends[1] * margin), xlabel=marks.AXIS_LABELS["pf"])
    points = [("nominal", nominal, "o", INK, "best estimate")]
    if _has_bounds(outcomes):
        start = np.nan_to_num(lower, nan=ends[0] / margin)
        ax.hlines(rows, start, upper, color=SKY, linewidth=5, label=marks.band_name(confidence))
        points.append(("upper", upper, "D", RED, f"{percent(confidence)} bound"))
    for key, values, shape, colour, label in points:
        ceiling = np.array([key in o.get("unresolved", ()) for o in outcomes.values()])
        if not ceiling.all():
            ax.plot(values[~ceiling], rows[~ceiling], shape, color=colour, ms=5, label=label)
        if ceiling.any():
            label += " is below this"
            ax.plot(values[ceiling], rows[ceiling], "<", c=colour, ms=8, mfc="none", label=label)
    for row, o in zip(rows, outcomes.values(), strict=True):
        text = " / ".join(outcome_figure(o, "pf", key) for key, *_ in points)
        ax.text(1.01, row, text, transform=ax.get_yaxis_transform(), va="center")
    marks.log_ticks(ax.xaxis, probabilities=True)
    marks.legend_below(canvas)


def _likeliest(outcomes: Outcomes) -> dict[str, Document]:
    kept = sorted(outcomes, key=lambda name: -(outcomes[name]["pf"]["upper"] or 0))[:_MAX_ROWS]
    return {name: outcome for name, outcome in outcomes.items() if name in kept}
