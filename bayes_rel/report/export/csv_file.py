"""Basic events as CSV, one to a row."""

import csv
import io
from typing import Any

from bayes_rel.report.formats import printable
from bayes_rel.results.document import Document

_COLUMNS = "name mean median error_factor p05 p95 trusted source kind time age ceilings"


def csv_text(document: Document) -> str:
    columns = _COLUMNS.split()
    codes = dict.fromkeys(warning["code"] for warning in document["warnings"])
    buffer = io.StringIO()
    writer = csv.writer(buffer)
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
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(("=", "+", "-", "@")) else part
        for part in text.split(";")
    )
