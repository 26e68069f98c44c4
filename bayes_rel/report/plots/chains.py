"""ArviZ's traces, ranks and pairs of each fit's parameters."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from bayes_rel import arviz_lines
from bayes_rel.report.plots import marks
from bayes_rel.report.plots.canvas import BLUE, COLOURS, WIDE, Plot
from bayes_rel.report.text import Document, fits_in, unit_of
from bayes_rel.results.saved import Saved

_MOST_TRACED, _MOST_PAIRED, _MOST_DRAWS = 8, 6, 2000  # parameters; and draws of a chain
_FEWEST_DRAWS = 8
_ABOVE_DRAWS = 2.1  # in Matplotlib's order of drawing; as vectors, the draws would take megabytes
_SKEWED = 15  # draws that reach this multiple of their median are shown as logarithms
_IN_DATA_UNITS = ("mean", "std", "loc", "scale", "lower", "upper")

Chains = Mapping[str, np.ndarray]


def plots(saved: Saved) -> Iterator[Plot]:
    fits = fits_in(saved.document)
    for name, fit in sorted(fits.items(), key=lambda item: _trouble(item[1]), reverse=True):
        family, sampler = _shown_family(fit)
        if not (chains := _chains(saved, name, fit, family)):
            continue
        of = f"{name or 'the fit'}{f' as a {family}' * bool(family)}"
        diverging = saved.groups.get("sample_stats", {}).get("diverging")
        if diverging is None or not fit["diagnostics"]["divergences"]:
            diverging = np.zeros(next(iter(chains.values())).shape, bool)
        given = (chains, diverging[:, :_MOST_DRAWS])
        # Independent draws have no chain that could fail to mix.
        markov, rows = sampler not in ("exact", None) and "bootstrap" not in sampler, len(chains)
        caption = f"The draws of {of}. Chains that have mixed look alike, with no drift."
        caption += " Black ticks mark divergences." * bool(diverging.any())
        size = (WIDE[0], 0.7 + 0.95 * rows)
        yield Plot("trace", name, caption, partial(_traces, *given), size, markov)
        caption = f"The ranks of each chain's draws of {of}. Mixed chains keep near the level."
        size = (WIDE[0], 0.4 + 1.7 * -(-rows // 4))
        yield Plot("rank", name, caption, partial(_ranks, *given), size, markov)
        if (side := min(rows, _MOST_PAIRED) - 1) > 0:
            caption = f"The parameters of {of} in pairs."
            size = (min(WIDE[0], 1.6 + 1.7 * side), min(6.5, 1.3 + 1.2 * side))
            yield Plot("pairs", name, caption, partial(_pairs, *given), size, markov)


def _trouble(fit: Document) -> tuple[float, float]:
    """A report with room for a few shows the worst."""
    return fit["diagnostics"]["divergences"] or 0, fit["diagnostics"]["r_hat"] or np.inf


def _shown_family(fit: Document) -> tuple[str, Any]:
    """Of a mixture, the weightiest family that a Markov chain sampled."""
    sampler = fit.get("diagnostics", {}).get("sampler")
    if fit.get("family") != "average":
        return "", sampler
    alike = [f for f, own in fit["families"].items() if own["diagnostics"]["sampler"] == sampler]
    return max(alike, key=fit["weights"].get), sampler


def _chains(saved: Saved, name: str, fit: Document, family: str) -> Chains:
    """By label. Parameters that are fixed, or that repeat another, are left out."""
    posterior, prefix = saved.groups.get("posterior", {}), f"{name}_" * bool(name)
    if "causes" in fit:
        endings = tuple(f"_{k}" for cause in fit["causes"].values() for k in cause["parameters"])
        keys = [key for key in posterior if key.endswith(endings)]
    else:
        keys = [key for key in fit["parameters"] if key.startswith(f"{family}_" * bool(family))]
        keys = [k for k in keys if family != "gumbel" or not k.startswith("gumbel_min_")]
    found, seen = dict[str, np.ndarray](), set[bytes]()
    for key in keys:
        draws = posterior[prefix + key][:, :_MOST_DRAWS]
        usable = draws.shape[1] >= _FEWEST_DRAWS and np.isfinite(draws).all() and np.ptp(draws) > 0
        if usable and draws.tobytes() not in seen:
            seen.add(draws.tobytes())
            key = key.removeprefix(f"{family}_" * bool(family))
            in_units = key.rpartition("_")[2] in _IN_DATA_UNITS and "log_" not in key
            unit = unit_of(saved.document, name) if in_units else None
            skewed = draws.min() > 0 and draws.max() > _SKEWED * np.median(draws)
            label = marks.with_unit("log₁₀ " * bool(skewed) + marks.short(key, 18), unit)
            draws = np.log10(draws) if skewed else draws
            found[label + " " * len(found) * (label in found)] = draws
    return dict(list(found.items())[:_MOST_TRACED])


def _traces(chains: Chains, diverging: np.ndarray, canvas: Figure) -> None:
    axes = canvas.subplots(len(chains), 2, squeeze=False, width_ratios=(1, 2))
    arviz_lines.draw_traces(chains, diverging, axes, COLOURS)
    for label, (density, trace) in zip(chains, axes, strict=True):
        density.set(xlabel=label, ylabel="density", yticks=[])
        trace.set(xlabel="", ylabel=_stacked(label))
        trace.set_rasterization_zorder(_ABOVE_DRAWS)
    axes[-1, 1].set_xlabel("draw")
    _finish(canvas, len(diverging))


def _ranks(chains: Chains, diverging: np.ndarray, canvas: Figure) -> None:
    columns = min(len(chains), 4)
    axes = [canvas.add_subplot(-(-len(chains) // 4), columns, i + 1) for i in range(len(chains))]
    across, up = arviz_lines.draw_ranks(chains, axes, COLOURS)
    _finish(canvas, len(diverging))
    for i, (label, ax) in enumerate(zip(chains, axes, strict=True)):
        ax.set(title=label.split(" (")[0], xlabel=across, ylabel="" if i % columns else up)


def _pairs(chains: Chains, diverging: np.ndarray, canvas: Figure) -> None:
    chains = dict(list(chains.items())[:_MOST_PAIRED])
    labels, side = list(chains), len(chains) - 1
    grid = canvas.add_gridspec(side, side)
    rows = [[canvas.add_subplot(grid[i, j]) for j in range(i + 1)] for i in range(side)]
    arviz_lines.draw_pairs(chains, diverging, rows, BLUE)
    for i, row in enumerate(rows):
        for j, ax in enumerate(row):
            across, up = _stacked(labels[j]), _stacked(labels[i + 1])
            ax.set(xlabel=across * (i == side - 1), ylabel=up * (j == 0))
            ax.tick_params(labelbottom=i == side - 1, labelleft=j == 0)
            ax.locator_params(nbins=3)
            ax.set_rasterization_zorder(_ABOVE_DRAWS)
    _finish(canvas, 0)


def _stacked(label: str) -> str:
    """For the side of a small panel."""
    name, bracket, unit = label.partition(" (")
    name = "\n".join(name.rsplit("_", 1)) if len(name) > 10 else name
    return f"{name}\n({unit}" if bracket else name


def _finish(canvas: Figure, chains: int) -> None:
    """ArviZ's lettering is made for larger figures."""
    for ax in canvas.axes:
        ax.set_title("", loc="center")
        ax.set_title("")
        ax.grid(False)
        ax.set_axisbelow(False)
        ax.tick_params(labelsize=7)
        for text in (ax.xaxis.label, ax.yaxis.label, *ax.texts):
            text.set_fontsize(8)
    if chains > 1:
        handles = [Line2D([], [], color=COLOURS[i], label=f"chain {i}") for i in range(chains)]
        canvas.legend(handles=handles, loc="outside lower center", ncols=chains)
