"""Basic events in the Open-PSA Model Exchange Format.

Its `histogram` is not used. The standard reads a bin as a cumulative share and a value, and SCRAM
as a value and a weight, so one of the two would silently get another probability.
"""

import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from bayes_rel.report.export.spread import LEVEL, Spread
from bayes_rel.report.text import Document, printable

_FIGURES = ("kind", "time", "age", "mean", "median", "error_factor", "p05", "p95")


def open_psa(document: Document, spreads: Sequence[Spread]) -> str:
    root = Element("opsa-mef")
    warnings = [warning["message"] for warning in document["warnings"]]
    _label(root, document, document["title"] or "Basic events")
    about = {"made-by": f"bayes-rel {document['versions']['bayes_rel']}"}
    _attributes(root, about | {f"warning-{i}": text for i, text in enumerate(warnings, 1)})
    data = SubElement(root, "model-data")
    for row, spread in zip(document["events"], spreads, strict=True):
        event = SubElement(data, "define-basic-event", name=row["name"])
        _label(event, document, row["source"])
        facts = {key.replace("_", "-"): row[key] for key in _FIGURES}
        facts |= {"trusted": str(row["trusted"]).lower(), "ceilings": " ".join(row["ceilings"])}
        _attributes(event, facts)
        if row["distribution"] == "lognormal":
            _lognormal(event, spread)
        elif row["distribution"] == "steps":
            _steps(event, spread, rank := f"{row['name']}-rank")
            parameter = SubElement(data, "define-parameter", name=rank)
            _numbers(SubElement(parameter, "uniform-deviate"), 0, 1)
        else:
            _numbers(event, spread.mean)
    indent(root)
    text = re.sub(r"(?s)<case>.*?</case>", _on_one_line, tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'


def _steps(event: Element, spread: Spread, rank: str) -> None:
    """The quantile function of a uniform rank. Unsampled, the rank is 0.5: that gives the mean."""
    switch = SubElement(event, "switch")
    *steps, (_, last) = spread.steps()
    for test, share, value in [("eq", 0.5, spread.mean), *(("lt", *step) for step in steps)]:
        condition = SubElement(case := SubElement(switch, "case"), test)
        SubElement(condition, "parameter", name=rank)
        _numbers(condition, share)
        _numbers(case, value)
    _numbers(switch, last)


def _lognormal(event: Element, spread: Spread) -> None:
    if spread.lognormal_at(3) >= 1:  # SCRAM refuses a probability that gets this near to 1
        _numbers(event := SubElement(event, "min"), 1)
    _numbers(SubElement(event, "lognormal-deviate"), spread.mean, spread.error_factor, LEVEL)


def _numbers(parent: Element, *values: float) -> None:
    for value in values:
        # C's strtod calls a subnormal number out of range.
        SubElement(parent, "float", value=repr(float(value) if value > 1e-307 else 0.0))


def _label(parent: Element, document: Document, text: str) -> None:
    mark = "" if document["trusted"] else "NOT TRUSTED: "
    SubElement(parent, "label").text = _text(mark + text) or "?"


def _attributes(parent: Element, facts: Document) -> None:
    attributes = SubElement(parent, "attributes")
    for name, value in facts.items():
        if value is not None and value != "":
            SubElement(attributes, "attribute", name=name, value=_text(str(value)))


def _text(text: str) -> str:
    """On one line, and without the characters that XML cannot hold even when escaped."""
    return re.sub("[\ud800-\udfff\ufffe\uffff]", "?", printable(" ".join(text.split())))


def _on_one_line(found: re.Match[str]) -> str:
    return re.sub(r"\n\s*", "", found[0])
