"""How the result changes with its inputs, as text: derivatives, and a sweep."""

from bayes_rel.report.text import Document, figure, number, outcomes_in, percent, table


def derivatives_text(document: Document) -> list[str]:
    headings = ["with respect to", "value", "beta", "its bound", "Pf", "its bound"]
    keys = ("beta", "beta_lower", "pf", "pf_upper")
    tables = []
    for name, outcome in outcomes_in(document).items():
        rows = [
            [key.partition(".")[2], number(d["value"]), *(number(d[k], ".3g") for k in keys)]
            for key, d in outcome.get("derivatives", {}).items()
        ]
        tables += [f"Derivatives for {name}:\n{table(headings, rows)}"] * bool(rows)
    return tables


def sweep_text(document: Document) -> list[str]:
    constant, points = document["sweep"]["constant"], document["sweep"]["points"]
    bound, tables = f"{percent(document['confidence'])} bound", []
    for name, first in outcomes_in(points[0]).items():
        columns = [("Pf", "pf", "nominal"), (bound, "pf", "upper"), ("beta", "beta", "nominal")]
        columns += [("lower", "beta", "lower"), ("upper", "beta", "upper")]
        columns += [("PSF", "psf", "nominal"), (bound, "psf", "lower")] * ("psf" in first)
        rows = [
            [
                number(point["value"], ".6g") + " (not trusted)" * (not point["trusted"]),
                *(figure(outcomes_in(point)[name], *column[1:]) for column in columns),
            ]
            for point in points
        ]
        headings = [constant, *(column[0] for column in columns)]
        tables.append(f"{name}, as {constant} changes:\n{table(headings, rows)}")
    return tables
