"""Sobol indices, importance factors and Morris's measures, in a table for each quantity."""

from collections.abc import Iterator

from bayes_rel.report.blocks import Prose, ResultTable
from bayes_rel.report.formats import SENSITIVITY_MEASURES, number, percent
from bayes_rel.results.document import Document


def sensitivity_tables(document: Document) -> Iterator[ResultTable]:
    for name, methods in document.get("sensitivity", {}).items():
        yield _table(name, methods, document["confidence"])


def _table(name: str, methods: Document, confidence: float) -> ResultTable:
    columns = [(method, key) for method, key in SENSITIVITY_MEASURES if method in methods]
    first_method = columns[0][0]
    uncertain = methods[first_method]["draws"] > 0

    def cell(method: str, estimate: Document) -> str:
        spec = ".3g" if method == "morris" else ".3f"
        nominal, lower, upper = (number(estimate[k], spec) for k in ("nominal", "lower", "upper"))
        # There is room for the bounds of one method.
        return f"{nominal} [{lower}, {upper}]" if uncertain and method == first_method else nominal

    ranking = next(methods[method][key] for method, key in columns if key != "first_order")
    rows = [
        [variable, *(cell(method, methods[method][key][variable]) for method, key in columns)]
        for variable in sorted(ranking, key=lambda variable: -(ranking[variable]["nominal"] or 0))
    ]
    for pair in methods.get("importance_factors", {}).get("pairs", ()):
        cells = [cell(method, pair[key]) if key == "share" else "" for method, key in columns]
        rows.append([" with ".join(pair["between"]), *cells])

    notes = [f"In brackets: the {percent(confidence)} bounds over the draws."] if uncertain else []
    if sobol := methods.get("sobol"):
        errors = [*sobol["first_order_error"].values(), *sobol["total_error"].values()]
        if None not in errors:
            notes.append(f"Sampling error of the Sobol indices: up to {max(errors):.1g}.")
    headings = ["variable", *(SENSITIVITY_MEASURES[column] for column in columns)]
    caption, note = f"Sensitivity of {name}:", Prose(" ".join(notes))
    return ResultTable(f"sensitivity:{name}", headings, rows, caption=caption, notes=[note])
