"""How the result changes with its inputs: derivatives, and a sweep."""

from collections.abc import Iterator

from bayes_rel.report.blocks import ResultTable
from bayes_rel.report.formats import number, outcome_figure, percent
from bayes_rel.results.document import Document, outcomes_in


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
