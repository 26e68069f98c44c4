"""All that was given, as tables."""

import json
import math
from collections.abc import Iterator, Mapping
from typing import Any

from bayes_rel.report.html.blocks import Block, Text, captioned
from bayes_rel.report.text import Document, fits_in, unit_of
from bayes_rel.results.saved import OBSERVED, Saved

_MOST_LISTED = 300  # rows of data
_SHOWN_ELSEWHERE = ("study", "sha256", "analysis", "units", "draws")


def inputs_of(saved: Saved) -> list[Block]:
    document = saved.document
    given = {k: v for k, v in document["inputs"].items() if k not in _SHOWN_ELSEWHERE}
    blocks: list[Block] = []
    if "variables" in given:
        blocks += _problem(document, given)
        for name, entries in given.items():
            blocks += _settings_table(
                f"{name.capitalize()}:", entries if _is_table(entries) else {name: entries}
            )
    else:
        blocks += _settings_table("The model and its data:", given)
    for name in fits_in(document):
        if (observed := saved.data(OBSERVED, name)) is not None:
            unit = unit_of(document, name)
            caption = f"The data{f' of {name}' * bool(name)}{f', in {unit}' * bool(unit)}:"
            listed = ", ".join(_observation(*row) for row in observed.T[:_MOST_LISTED])
            if (rest := observed.shape[1] - _MOST_LISTED) > 0:
                listed += f", and {rest:,} more rows, which posterior.nc holds."
            blocks += [Text(caption, "caption"), Text(listed, "note")]
    return blocks


def _problem(document: Document, given: dict[str, Any]) -> list[Block]:
    """What is shown here is taken out of `given`."""

    def named(section: str) -> list[list[str]]:
        entries = given.pop(section, {}).items()
        return [[name, written(value), unit_of(document, name) or ""] for name, value in entries]

    variables = [
        [name, unit_of(document, name) or "", v["family"], pairs_text(v, "family")]
        for name, v in given.pop("variables").items()
    ]
    correlations = [
        [" and ".join(c["between"]), pairs_text(c, "between")]
        for c in given.pop("correlations", ())
    ]
    modes = [
        [name, f"{m['g']} ≤ 0" if "g" in m else f"{m['demand']} ≥ {m['capacity']}"]
        for name, m in given.pop("limit_states", {}).items()
    ]
    rule = given.pop("system", {}).get("failure")
    if len(modes) > 1:
        modes.append(
            ["system", {"any": "any of these fails", "all": "all of these fail"}.get(rule, rule)]
        )
    return [
        *captioned("Random variables:", ["name", "unit", "family", "given"], variables),
        *captioned("Correlations:", ["between", "given"], correlations),
        *captioned("Constants:", ["name", "value", "unit"], named("constants")),
        *captioned("Definitions:", ["name", "stands for", "unit"], named("definitions")),
        *captioned("Limit states:", ["name", "fails where"], modes),
    ]


def _settings_table(caption: str, entries: Document) -> list[Block]:
    return captioned(caption, ["key", "value"], list(_flattened(entries, "")))


def _flattened(entries: Document, prefix: str) -> Iterator[list[str]]:
    for key, value in _stated(entries).items():
        if _is_table(value) and not prefix:
            yield from _flattened(value, f"{key}.")
        elif isinstance(value, list) and all(map(_is_table, value)):
            yield from ([f"{prefix}{key}.{i}", pairs_text(entry)] for i, entry in enumerate(value))
        else:
            yield [prefix + key, pairs_text(value) if _is_table(value) else written(value)]


def written(value: Any) -> str:
    if _is_table(value):
        return f"{{{pairs_text(value)}}}"
    if isinstance(value, list):
        return f"[{', '.join(map(written, value))}]"
    if isinstance(value, float):
        return f"{value:.15g}"
    return value if isinstance(value, str) else json.dumps(value)


def pairs_text(entries: Document, *skipped: str) -> str:
    pairs = ((key, value) for key, value in _stated(entries).items() if key not in skipped)
    return ", ".join(
        f"{key} = {written(value) if value != {} else 'as listed'}" for key, value in pairs
    )


def _stated(entries: Document) -> dict[str, Any]:
    """Fingerprints have a table of their own."""
    stated = {k: v for k, v in entries.items() if v not in (None, [], {}) and k != "sha256"}
    return {k: _stated(v) if _is_table(v) else v for k, v in stated.items()}


def _is_table(value: Any) -> bool:
    return isinstance(value, Mapping)


def _observation(lower: float, upper: float, count: float) -> str:
    low, high = f"{lower:.12g}", f"{upper:.12g}"
    text = low if lower == upper else f"{low} to {high}"
    text = f">{low}" if math.isinf(upper) else f"<{high}" if math.isinf(lower) else text
    return text + f" (×{count:,.0f})" * bool(count != 1)
