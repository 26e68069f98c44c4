"""A result's document as a short table and one sentence."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from bayes_rel.results.conclusion import probability_text

Document = Mapping[str, Any]

_WIDTH = 96


def run_text(document: Document) -> str:
    outcomes = dict(document["limit_states"])
    outcomes |= {"system": document["system"]} if "system" in document else {}
    settings = document["inputs"]["analysis"]
    uncertain = any(v["uncertainty"] != "none" for v in document["variables"].values())
    how = [f"method {settings['method']}", *[f"{settings['draws']} draws"] * uncertain]
    title = f"{document['title']} ({', '.join(how)}, seed {document['seed']})"
    rows = [[name, *_evidence(v)] for name, v in document["variables"].items()]
    variables = _table(["variable", "family", "known from", "diagnostics"], rows, numeric=False)
    notes = [
        f"{name}: {' '.join(v['reading'])}"
        for name, v in document["variables"].items()
        if v.get("reading")
    ]
    results = _outcomes(outcomes, document["confidence"], uncertain)
    if any("psf" in outcome for outcome in outcomes.values()):
        results += (
            f"\nPSF: the safety factor that is met with probability 1 - {settings['target_pf']:g}."
        )
    parts = [title, "\n".join([variables, *map(_wrapped, notes)]), results]
    return _page([*parts, *_warnings(document), document["conclusion"]])


def fit_text(document: Document) -> str:
    level = _percent(document["confidence"])
    unit = f" in {document['unit']}" if document.get("unit") else ""
    title = f"{document['family']} fitted to {document['n']} results{unit}"
    keys = ("nominal", "lower", "median", "upper")
    rows = [[name, *(_number(e[k]) for k in keys)] for name, e in document["parameters"].items()]
    table = _table(["parameter", "nominal", f"{level} lower", "median", f"{level} upper"], rows)
    lines = [f"Diagnostics: {_diagnostics(document['diagnostics'])}."]
    if document["ks"] is not None:
        lines.append(f"Kolmogorov-Smirnov distance: {document['ks']:.4f}.")
    reading = _wrapped(" ".join(document["reading"]))
    parts = [f"{title}\n{reading}", table, "\n".join(lines)]
    return _page([*parts, *_warnings(document), document["conclusion"]])


def models_text(listing: Sequence[Document]) -> str:
    table = _table(["name", "title"], [[m["name"], m["title"]] for m in listing], numeric=False)
    return _page(
        [
            table,
            "Run one with: bayes-rel run NAME\nCopy one to edit: bayes-rel models NAME --to DIR",
        ]
    )


def printable(text: str) -> str:
    """Users' text stays text: a terminal would obey the control characters in it."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def _outcomes(outcomes: Mapping[str, Document], confidence: float, uncertain: bool) -> str:
    bound = f"{_percent(confidence)} bound"
    columns = [("Pf", "pf", "nominal"), (bound, "pf", "upper")]
    columns += [("beta", "beta", "nominal"), (bound, "beta", "lower")]
    if any("psf" in outcome for outcome in outcomes.values()):
        columns += [("PSF", "psf", "nominal"), (bound, "psf", "lower")]
    columns = columns if uncertain else columns[::2]
    errors = {"error": "sampling error", "draws_error": "draws error"}
    errors = {k: v for k, v in errors.items() if any(o[k] is not None for o in outcomes.values())}
    rows = [
        [name, *(_figure(o, *column[1:]) for column in columns), *(_error(o[k]) for k in errors)]
        for name, o in outcomes.items()
    ]
    headings = [heading.split()[0] if len(columns) > 4 else heading for heading in errors.values()]
    return _table(["limit state", *(c[0] for c in columns), *(f"± {h}" for h in headings)], rows)


def _figure(outcome: Document, quantity: str, key: str) -> str:
    if (value := outcome.get(quantity, {}).get(key)) is None:
        return "-"
    is_ceiling = {"lower": "upper"}.get(key, key) in outcome.get("unresolved", ())
    if quantity == "pf":
        return "<" * (is_ceiling or value < 1e-300) + probability_text(value, 3)
    return ">" * (is_ceiling and quantity == "beta") + f"{value:.3f}"


def _error(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"


def _evidence(variable: Document) -> list[str]:
    source = f"{variable['n']} tests" if variable["n"] else variable["uncertainty"]
    if variable["n"] and variable["uncertainty"] != "posterior":
        source += f" ({variable['uncertainty'].replace('none', 'plugged in')})"
    return [variable["family"], source, _diagnostics(variable["diagnostics"])]


def _diagnostics(d: Document) -> str:
    if d["sampler"] == "exact":
        return "exact draws" if d["ess_bulk"] else "no draws"
    r_hat, ess = (_number(d[key], spec) for key, spec in (("r_hat", ".3f"), ("ess_bulk", ".0f")))
    return f"{d['sampler']}: R-hat {r_hat}, effective size {ess}, {d['divergences']} divergences"


def _warnings(document: Document) -> list[str]:
    label = "Note" if document["trusted"] else "Warning"
    return ["\n".join(_wrapped(f"{label}: {w['message']}", "  ") for w in document["warnings"])]


def _number(value: float | None, spec: str = ".5g") -> str:
    return "-" if value is None else format(value, spec)


def _percent(share: float) -> str:
    return f"{100 * share:g}%"


def _table(headings: list[str], rows: list[list[str]], numeric: bool = True) -> str:
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]

    def line(cells: list[str]) -> str:
        padded = (
            cell.rjust(width) if numeric and i else cell.ljust(width)
            for i, (cell, width) in enumerate(zip(cells, widths, strict=True))
        )
        return "  ".join(padded).rstrip()

    return "\n".join(map(line, [headings, ["-" * w for w in widths], *rows])) if rows else ""


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _page(parts: list[str]) -> str:
    return printable("\n\n".join(part.strip() for part in parts if part.strip()))
