"""How the result changes with its inputs: sensitivity measures, derivatives, and a sweep."""

from collections.abc import Iterator

from bayes_rel.report.blocks import Prose, ResultTable
from bayes_rel.report.formats import SENSITIVITY_MEASURES, number, outcome_figure, percent
from bayes_rel.results.document import Document, outcomes_in


def sensitivity_tables(document: Document) -> Iterator[ResultTable]:
    for name, methods in document.get("sensitivity", {}).items():
        yield _measures_table(name, methods, document["confidence"])


def _measures_table(name: str, methods: Document, confidence: float) -> ResultTable:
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


def derivative_tables(document: Document) -> Iterator[ResultTable]:
    headings = ["with respect to", "value", "beta", "its bound", "Pf", "its bound"]
    keys = ("beta", "beta_lower", "pf", "pf_upper")
    for name, outcome in outcomes_in(document).items():
        rows = [
            [path.partition(".")[2], number(d["value"]), *(number(d[key], ".3g") for key in keys)]
            for path, d in outcome.get("derivatives", {}).items()
        ]
        yield ResultTable(f"derivatives:{name}", headings, rows, caption=f"Derivatives for {name}:")


def sweep_tables(document: Document) -> Iterator[ResultTable]:
    if not (sweep := document.get("sweep")):
        return
    constant, points = sweep["constant"], sweep["points"]
    bound = f"{percent(document['confidence'])} bound"
    for name, first in outcomes_in(points[0]).items():
        columns = {("pf", "nominal"): "Pf", ("pf", "upper"): bound, ("beta", "nominal"): "beta"}
        columns |= {("beta", "lower"): "lower", ("beta", "upper"): "upper"}
        if "psf" in first:
            columns |= {("psf", "nominal"): "PSF", ("psf", "lower"): bound}
        rows = []
        for point in points:
            label = number(point["value"], ".6g") + ("" if point["trusted"] else " (not trusted)")
            rows.append([label, *(outcome_figure(outcomes_in(point)[name], *c) for c in columns)])
        caption = f"{name}, as {constant} changes:"
        yield ResultTable(f"sweep:{name}", [constant, *columns.values()], rows, caption=caption)
