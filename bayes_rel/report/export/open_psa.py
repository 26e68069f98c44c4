"""Basic events in the Open-PSA Model Exchange Format.

Its `histogram` is not used. The standard reads a bin as a cumulative share and a value, and SCRAM
as a value and a weight, so one of the two would silently get another probability.
"""

import re
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from bayes_rel.report.export.uncertainty import LEVEL, PfDistribution
from bayes_rel.report.formats import printable
from bayes_rel.results.document import Document

_FIGURES = ("kind", "time", "age", "mean", "median", "error_factor", "p05", "p95")


def open_psa_text(document: Document, pfs: Sequence[PfDistribution]) -> str:
    root = Element("opsa-mef")
    warnings = [warning["message"] for warning in document["warnings"]]
    _add_label(root, document, document["title"] or "Basic events")
    about = {"made-by": f"bayes-rel {document['versions']['bayes_rel']}"}
    _add_attributes(root, about | {f"warning-{i}": text for i, text in enumerate(warnings, 1)})
    data = SubElement(root, "model-data")
    for row, pf in zip(document["events"], pfs, strict=True):
        event = SubElement(data, "define-basic-event", name=row["name"])
        _add_label(event, document, row["source"])
        facts = {key.replace("_", "-"): row[key] for key in _FIGURES}
        facts |= {"trusted": str(row["trusted"]).lower(), "ceilings": " ".join(row["ceilings"])}
        _add_attributes(event, facts)
        if row["distribution"] == "lognormal":
            _add_lognormal(event, pf)
        elif row["distribution"] == "steps":
            rank = f"{row['name']}-rank"
            _add_steps(event, pf, rank)
            parameter = SubElement(data, "define-parameter", name=rank)
            _add_numbers(SubElement(parameter, "uniform-deviate"), 0, 1)
        else:
            _add_numbers(event, pf.mean)
    indent(root)
    text = re.sub(r"(?s)<case>.*?</case>", _on_one_line, tostring(root, "unicode"))
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n'


def _add_steps(event: Element, pf: PfDistribution, rank: str) -> None:
    """The quantile function of a uniform rank. Unsampled, the rank is 0.5: that gives the mean."""
    switch = SubElement(event, "switch")
    *steps, (_, last) = pf.steps()
    for test, share, value in [("eq", 0.5, pf.mean), *(("lt", *step) for step in steps)]:
        case = SubElement(switch, "case")
        condition = SubElement(case, test)
        SubElement(condition, "parameter", name=rank)
        _add_numbers(condition, share)
        _add_numbers(case, value)
    _add_numbers(switch, last)


def _add_lognormal(event: Element, pf: PfDistribution) -> None:
    if pf.lognormal_at(3) >= 1:  # SCRAM refuses a probability that gets this near to 1.
        event = SubElement(event, "min")
        _add_numbers(event, 1)
    _add_numbers(SubElement(event, "lognormal-deviate"), pf.mean, pf.error_factor, LEVEL)


def _add_numbers(parent: Element, *values: float) -> None:
    for value in values:
        # C's strtod calls a subnormal number out of range.
        SubElement(parent, "float", value=repr(float(value) if value > 1e-307 else 0.0))


def _add_label(parent: Element, document: Document, text: str) -> None:
    mark = "" if document["trusted"] else "NOT TRUSTED: "
    SubElement(parent, "label").text = _text(mark + text) or "?"


def _add_attributes(parent: Element, facts: Document) -> None:
    attributes = SubElement(parent, "attributes")
    for name, value in facts.items():
        if value is not None and value != "":
            SubElement(attributes, "attribute", name=name, value=_text(str(value)))


def _text(text: str) -> str:
    """On one line, and without the characters that XML cannot hold even when escaped."""
    return re.sub("[\ud800-\udfff\ufffe\uffff]", "?", printable(" ".join(text.split())))


def _on_one_line(found: re.Match[str]) -> str:
    return re.sub(r"\n\s*", "", found[0])
