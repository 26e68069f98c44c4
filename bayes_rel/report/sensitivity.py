"""A table of sensitivity measures for each quantity."""

from bayes_rel.report.text import Document, number, percent, table, wrapped

_COLUMNS = (
    ("sobol", "first_order", "Sobol first-order", ".3f"),
    ("sobol", "total", "Sobol total", ".3f"),
    ("importance_factors", "share", "importance factor", ".3f"),
    ("morris", "mu_star", "Morris mu*", ".3g"),
    ("morris", "sigma", "sigma", ".3g"),
)


def sensitivity_text(document: Document) -> list[str]:
    quantities = document["sensitivity"].items()
    return [_quantity(name, found, document["confidence"]) for name, found in quantities]


def _quantity(name: str, found: Document, confidence: float) -> str:
    columns = [column for column in _COLUMNS if column[0] in found]
    leading = next(found[m][key] for m, key, *_ in columns if key != "first_order")
    uncertain = found[columns[0][0]]["draws"] > 0
    # There is room for the bounds of one measure.
    bounded = columns[0][0] if uncertain else ""
    rows = [
        [v, *(_cell(found[m][key][v], spec, m == bounded) for m, key, _, spec in columns)]
        for v in sorted(leading, key=lambda v: -(leading[v]["nominal"] or 0))
    ]
    for pair in found.get("importance_factors", {}).get("pairs", ()):
        share = _cell(pair["share"], ".3f", bounded == "importance_factors")
        rows.append([" with ".join(pair["between"]), *(share * (c[1] == "share") for c in columns)])
    notes = [f"In brackets: the {percent(confidence)} bounds over the draws."] * uncertain
    if "sobol" in found:
        errors = [
            e for k in ("first_order", "total") for e in found["sobol"][f"{k}_error"].values()
        ]
        if None not in errors:
            notes.append(f"Sampling error of the Sobol indices: up to {max(errors):.1g}.")
    headings = ["variable", *(column[2] for column in columns)]
    return "\n".join([f"Sensitivity of {name}:", table(headings, rows), wrapped(" ".join(notes))])


def _cell(estimate: Document, spec: str, with_bounds: bool) -> str:
    nominal, lower, upper = (number(estimate[k], spec) for k in ("nominal", "lower", "upper"))
    return f"{nominal} [{lower}, {upper}]" if with_bounds else nominal
