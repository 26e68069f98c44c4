"""Basic events as CSV, and for the terminal."""

import csv
import io
from typing import Any

from bayes_rel.report.text import Document, number, page, printable, table, warning_lines

_COLUMNS = "name mean median error_factor p05 p95 trusted source kind time age ceilings"


def csv_text(document: Document) -> str:
    columns = _COLUMNS.split()
    codes = dict.fromkeys(warning["code"] for warning in document["warnings"])
    writer = csv.writer(buffer := io.StringIO())
    writer.writerow([*columns, "warnings"])
    for event in document["events"]:
        writer.writerow(map(_cell, [*(event[key] for key in columns), list(codes)]))
    return buffer.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str | list):
        return value
    # A spreadsheet would work out a cell that starts like a formula, also one split off at a ";".
    text = printable(" ".join(value if isinstance(value, list) else value.split()))
    parts = text.split(";")
    return ";".join("'" * p.lstrip(' "').startswith(("=", "+", "-", "@")) + p for p in parts)


def export_text(document: Document) -> str:
    rows = [
        [event["name"]]
        + [number(event[key], ".3e") for key in ("mean", "median", "p95")]
        + [number(event["error_factor"], ".3g")]
        for event in document["events"]
    ]
    written = "\n".join(f"Wrote {file}" for file in document["files"])
    return page(
        [
            "" if document["trusted"] else "NOT TRUSTED (see the warnings).",
            table(["basic event", "mean", "median", "95th percentile", "error factor"], rows),
            *warning_lines(document),
            written or "Nothing was written. Add --to events.xml (Open-PSA) or --to events.csv.",
        ]
    )
