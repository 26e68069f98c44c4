"""Tables, numbers and paragraphs for the terminal."""

import re
import textwrap
import uuid
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from bayes_rel.results.conclusion import probability_text

Document = Mapping[str, Any]

_WIDTH = 96


class Table(NamedTuple):
    headings: list[str]
    rows: list[list[str]]
    numeric: bool


_aside = ContextVar[dict[str, Table] | None]("tables", default=None)


@contextmanager
def tables_aside() -> Iterator[dict[str, Table]]:
    """For a page that does its own layout: no line is wrapped, and a table is only its key here."""
    tables: dict[str, Table] = {}
    token = _aside.set(tables)
    try:
        yield tables
    finally:
        _aside.reset(token)


def printable(text: str) -> str:
    """Users' text stays text: a terminal would obey the control characters in it."""
    return re.sub(
        r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]", "?", text
    )


def diagnostics_text(d: Document) -> str:
    if d["sampler"] == "exact":
        return "exact draws" if d["ess_bulk"] else "no draws"
    if "bootstrap" in d["sampler"]:
        return f"{d['sampler']}, {d['ess_bulk']} refits"
    r_hat, ess = (number(d[key], spec) for key, spec in (("r_hat", ".3f"), ("ess_bulk", ".0f")))
    return f"{d['sampler']}: R-hat {r_hat}, effective size {ess}, {d['divergences']} divergences"


def warning_lines(document: Document) -> list[str]:
    label = "Note" if document["trusted"] else "Warning"
    lines = []
    for warning in document["warnings"]:
        # Further lines quote a solver's own output, and keep their shape.
        message, *quoted = warning["message"].split("\n")
        lines += [wrapped(f"{label}: {message}", "  "), *(f"  | {line}" for line in quoted)]
    return ["\n".join(lines)]


def outcomes_in(document: Document) -> dict[str, Document]:
    """Of every limit state, and then of the system if there is one."""
    system = {"system": document["system"]} if "system" in document else {}
    return dict(document.get("limit_states", {})) | system


def every_outcome(document: Document) -> dict[str, Document]:
    collapse = {"collapse": document["progressive"]} if "progressive" in document else {}
    return outcomes_in(document) | collapse


def fits_in(document: Document) -> Mapping[str, Document]:
    """By variable. The one fit of `fit` or `life` has no name."""
    fits: Mapping[str, Document] = document.get("variables", {"": document})
    return fits


def weightiest(fit: Document) -> str:
    """The family that gives a fit its nominal values."""
    weights = fit["weights"] if fit["family"] == "average" else {fit["family"]: 1}
    return str(max(weights, key=weights.__getitem__))


def unit_of(document: Document, name: str) -> str | None:
    """As the study states it, or else as the data's heading does."""
    stated = document["inputs"].get("units", {}).get(name)
    return stated or fits_in(document).get(name, {}).get("unit")


def figure(outcome: Document, quantity: str, key: str) -> str:
    if (value := outcome.get(quantity, {}).get(key)) is None:
        return "-"
    is_ceiling = {"lower": "upper"}.get(key, key) in outcome.get("unresolved", ())
    if quantity == "pf":
        return "<" * (is_ceiling or value < 1e-300) + probability_text(value, 3)
    return ">" * (is_ceiling and quantity == "beta") + f"{value:.3f}"


def number(value: float | None, spec: str = ".5g") -> str:
    return "-" if value is None else format(value, spec)


def percent(share: float) -> str:
    return f"{100 * share:g}%"


def table(headings: list[str], rows: list[list[str]], numeric: bool = True) -> str:
    if rows and (tables := _aside.get()) is not None:
        tables[key := uuid.uuid4().hex] = Table(headings, rows, numeric)
        return key
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]

    def line(cells: list[str]) -> str:
        padded = (
            cell.rjust(width) if numeric and i else cell.ljust(width)
            for i, (cell, width) in enumerate(zip(cells, widths, strict=True))
        )
        return "  ".join(padded).rstrip()

    return "\n".join(map(line, [headings, ["-" * w for w in widths], *rows])) if rows else ""


def wrapped(text: str, indent: str = "") -> str:
    if _aside.get() is not None:
        return text
    return textwrap.fill(text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def page(parts: list[str]) -> str:
    return printable("\n\n".join(part.strip() for part in parts if part.strip()))
