"""A result's responses as tables: from levels to probabilities, and back."""

import math

from bayes_rel.report.text import Document, number, percent, table
from bayes_rel.results.conclusion import probability_text


def response_tables(document: Document) -> list[str]:
    """A captioned table for each thing that was asked of each response."""
    confidence = document["confidence"]
    bounds = {"lower": percent(round(1 - confidence, 10)), "upper": percent(confidence)}
    parts = []
    for name, outcome in document.get("responses", {}).items():
        event = f"P({name} {'<=' if outcome['side'] == 'below' else '>'} level)"
        captions = {
            "levels": f"{name}, from level to {event}:",
            "quantiles": f"{name}, from {event} to level:",
            "curve": f"{name}, the whole curve of {event}:",
        }
        for key, caption in captions.items():
            if entries := outcome[key]:
                lay_out = _quantiles if key == "quantiles" else _levels
                parts.append(f"{caption}\n{lay_out(entries, bounds)}")
    return parts


def _levels(entries: list[Document], bounds: dict[str, str]) -> str:
    columns = _columns(entries, "probability", bounds)
    sampled = any(entry["error"] is not None for entry in entries)
    rows = [
        [
            level,
            *(_probability(entry, figure) for figure in columns),
            number(entry["beta"]["nominal"], "z.3f"),
            *[number(entry["error"], ".1%")] * sampled,
        ]
        for entry, level in zip(entries, _apart([e["level"] for e in entries]), strict=True)
    ]
    return table(["level", *columns.values(), "beta", *["± sampling"] * sampled], rows)


def _quantiles(entries: list[Document], bounds: dict[str, str]) -> str:
    columns = _columns(entries, "level", bounds)
    levels = iter(_apart([entry["level"][figure] for entry in entries for figure in columns]))
    rows = [
        [_near_either_end(e["beta"], e["probability"]), f"{e['beta']:z.3f}"]
        + [next(levels) for _ in columns]
        for e in entries
    ]
    return table(["probability", "beta", *columns.values()], rows)


def _columns(entries: list[Document], key: str, bounds: dict[str, str]) -> dict[str, str]:
    """The nominal figure, and the band where there is one."""
    banded = any(entry[key]["lower"] != entry[key]["upper"] for entry in entries)
    return {"nominal": key} | {
        figure: f"{share} point" for figure, share in bounds.items() if banded
    }


def _probability(entry: Document, figure: str) -> str:
    if (value := entry["probability"][figure]) is None:
        return "-"
    beta = entry["beta"][{"lower": "upper", "upper": "lower"}.get(figure, figure)]
    is_limit = figure in entry["unresolved"] or value < 1e-300
    return "<>"[value > 0.5] * is_limit + _near_either_end(beta, value)


def _near_either_end(beta: float | None, probability: float) -> str:
    if probability < 0.99 or beta is None:
        return probability_text(probability, 3)
    return f"1 - {probability_text(math.erfc(-beta / math.sqrt(2)) / 2, 3)}"


def _apart(values: list[float | None]) -> list[str]:
    """With enough digits to tell them apart, where the scatter is small beside the values."""
    known = [value for value in values if value is not None] or [0.0]
    span = max(known) - min(known)
    shared = math.ceil(math.log10(max(map(abs, known)) / span)) if span else 0
    digits = min(max(shared + 3, 6), 15)
    return [number(value, f".{digits}g") for value in values]
