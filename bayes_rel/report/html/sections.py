"""Which tables and plots go in each section of a report."""

from collections.abc import Sequence

from bayes_rel.report import campaigns, design, fit, life, run
from bayes_rel.report.html.blocks import Block, Text, from_terminal, pictures
from bayes_rel.report.plots.canvas import Plot
from bayes_rel.report.text import (
    Document,
    diagnostics_text,
    every_outcome,
    fits_in,
    number,
    table,
    unit_of,
)

_OF_FITS, _OF_CHAINS = ("fit", "families"), ("trace", "rank", "pairs")
_MOST_VARIABLES = 12
_OF_COMMANDS = {
    "design": design.design_parts,
    "plan": campaigns.plan_parts,
    "calibrate": campaigns.calibrate_parts,
}
_OF_SAMPLERS = (
    "A Markov chain (NUTS) is trusted when R-hat is at most 1.01, its effective size is at least "
    "400, and no draw diverged. Exact draws have no chain that could fail to mix."
)
_OF_ERRORS = (
    "Errors are relative standard errors of the bound on Pf: from the samples, and from the finite "
    "number of draws. They are the computation's noise, and no part of the doubt in the bound."
)


def headline(document: Document, plots: Sequence[Plot]) -> list[Block]:
    """The table and the picture that the conclusion rests on."""

    def tables() -> list[str]:
        if document["command"] == "fit":
            return [fit.estimates_text(document, document["confidence"])]
        if document["command"] == "life":
            return [life.removals_text(document)]
        return [
            run.outcomes_text(document),
            *_OF_COMMANDS.get(document["command"], _none)(document),
        ]

    return [*from_terminal(tables), *pictures(plots[:1], document["trusted"])]


def fits(document: Document, plots: Sequence[Plot]) -> list[Block]:
    blocks: list[Block] = []
    for name, own in fits_in(document).items():
        blocks += [Text(f"{name}: {run.known_from(own)}", "heading")] if name else []
        blocks += _fit(document, own, name)
        shown = [plot for plot in plots if plot.kind in _OF_FITS and plot.subject == name]
        blocks += pictures(shown, document["trusted"])
    return blocks


def _fit(document: Document, own: Document, name: str) -> list[Block]:
    def parts() -> list[str]:
        if document["command"] == "life":
            return [" ".join(document["reading"]), *life.fit_parts(document)]
        estimates = fit.estimates_text(own, document["confidence"]) if name else ""
        return [
            " ".join(own.get("reading", ())),
            fit.comparison_text(own),
            estimates,
            fit.checks_text(own),
        ]

    return from_terminal(parts)


def results(document: Document, plots: Sequence[Plot]) -> list[Block]:
    def parts() -> list[str]:
        if "limit_states" in document:
            return [
                *run.statements_text(document),
                *run.details_text(document),
                *_design_points(document),
            ]
        return life.result_parts(document) if document["command"] == "life" else []

    shown = [plot for plot in plots if plot.kind not in (*_OF_FITS, *_OF_CHAINS)]
    return [*from_terminal(parts), *pictures(shown, document["trusted"])]


def _design_points(document: Document) -> list[str]:
    """A variable that a limit state does not use has no place in its design point."""
    parts = []
    for name, outcome in document["limit_states"].items():
        shares = {v: share for v, share in (outcome.get("importance") or {}).items() if share}
        rows = [
            [v, number(outcome["design_point"][v]), unit_of(document, v) or "", f"{shares[v]:.1%}"]
            for v in sorted(shares, key=lambda v: -shares[v])[:_MOST_VARIABLES]
            if outcome.get("design_point")
        ]
        caption = f"The design point of {name}, at the nominal parameters:"
        headings = ["variable", "value", "unit" * any(row[2] for row in rows), "importance"]
        parts += [f"{caption}\n{table(headings, rows)}"] * bool(rows)
    return parts


def convergence(document: Document, plots: Sequence[Plot]) -> list[Block]:
    samplers = [
        [name or "the fit", diagnostics_text(own["diagnostics"])]
        for name, own in fits_in(document).items()
    ]
    outcomes = every_outcome(document)
    efforts = [
        [name, o["method"], number(o["evaluations"], ",.0f")]
        + [number(o.get(key), ".1%") for key in ("error", "draws_error")]
        for name, o in outcomes.items()
    ]
    headings = ["limit state", "method", "evaluations", "sampling error", "draws error"]
    counts = ("calls", "fresh", "stored", "failed")
    runs = [
        [name, *(number(solver.get(key), ",d") for key in counts)]
        for name, solver in document.get("solvers", {}).items()
    ]

    def parts() -> list[str]:
        return [
            table(["draws of", "diagnostics"], samplers, numeric=False),
            _OF_SAMPLERS * any("R-hat" in text for _, text in samplers),
            table(headings, efforts),
            _OF_ERRORS * any(row[-2:] != ["-", "-"] for row in efforts),
            run.checks_text(outcomes),
            table(["runs of the solver", *counts], runs),
        ]

    shown = [plot for plot in plots if plot.kind in _OF_CHAINS]
    return [*from_terminal(parts), *pictures(shown, document["trusted"])]


def _none(document: Document) -> list[str]:
    return []
