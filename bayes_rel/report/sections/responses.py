"""The distribution of each response: from levels to probabilities, and back."""

import math
from collections.abc import Iterator

from bayes_rel.report.blocks import ResultTable
from bayes_rel.report.formats import number, percent, probability
from bayes_rel.results.document import Document

Cells = tuple[list[str], list[list[str]]]  # the headings and the rows


def response_tables(document: Document) -> Iterator[ResultTable]:
    for name, response in document.get("responses", {}).items():
        event = f"P({name} {'<=' if response['side'] == 'below' else '>'} level)"
        for key, tabulate, caption in (
            ("levels", _by_level, f"{name}, from level to {event}:"),
            ("quantiles", _by_probability, f"{name}, from {event} to level:"),
            ("curve", _by_level, f"{name}, the whole curve of {event}:"),
        ):
            headings, rows = tabulate(response[key], document["confidence"])
            yield ResultTable(f"{key}:{name}", headings, rows, caption=caption)


def _by_level(entries: list[Document], confidence: float) -> Cells:
    columns = _columns(entries, "probability", confidence)
    levels = _distinct_texts([entry["level"] for entry in entries])
    headings = ["level", *columns.values(), "beta"]
    rows = []
    for entry, level in zip(entries, levels, strict=True):
        probabilities = [_probability_cell(entry, key) for key in columns]
        rows.append([level, *probabilities, number(entry["beta"]["nominal"], "z.3f")])
    if any(entry["error"] is not None for entry in entries):
        headings.append("± sampling")
        for row, entry in zip(rows, entries, strict=True):
            row.append(number(entry["error"], ".1%"))
    return headings, rows


def _by_probability(entries: list[Document], confidence: float) -> Cells:
    columns = _columns(entries, "level", confidence)
    levels = iter(_distinct_texts([entry["level"][key] for entry in entries for key in columns]))
    rows = [
        [_tail_text(e["probability"], e["beta"]), f"{e['beta']:z.3f}"]
        + [next(levels) for _ in columns]
        for e in entries
    ]
    return ["probability", "beta", *columns.values()], rows


def _columns(entries: list[Document], quantity: str, confidence: float) -> dict[str, str]:
    """The nominal figure, and the band where there is one."""
    columns = {"nominal": quantity}
    if any(entry[quantity]["lower"] != entry[quantity]["upper"] for entry in entries):
        columns["lower"] = f"{percent(round(1 - confidence, 10))} point"
        columns["upper"] = f"{percent(confidence)} point"
    return columns


def _probability_cell(entry: Document, key: str) -> str:
    if (value := entry["probability"][key]) is None:
        return "-"
    text = _tail_text(value, entry["beta"][{"lower": "upper", "upper": "lower"}.get(key, key)])
    if key in entry["unresolved"] or value < 1e-300:
        return f">{text}" if value > 0.5 else f"<{text}"
    return text


def _tail_text(value: float, beta: float | None) -> str:
    """A probability near 1 is shown by its complement, which β still holds to full precision."""
    if value < 0.99 or beta is None:
        return probability(value)
    return f"1 - {probability(math.erfc(-beta / math.sqrt(2)) / 2)}"


def _distinct_texts(values: list[float | None]) -> list[str]:
    """With enough digits to tell them apart, where the scatter is small beside the values."""
    known = [value for value in values if value is not None] or [0.0]
    span = max(known) - min(known)
    shared = math.ceil(math.log10(max(map(abs, known)) / span)) if span else 0
    digits = min(max(shared + 3, 6), 15)
    return [number(value, f".{digits}g") for value in values]
