"""A fit as a short table and one sentence."""

from collections.abc import Mapping

from bayes_rel.report.text import (
    Document,
    diagnostics_text,
    number,
    page,
    percent,
    table,
    warning_lines,
    wrapped,
)


def fit_text(document: Document) -> str:
    unit = f" in {document['unit']}" if document.get("unit") else ""
    family = {"average": "A mixture of families"}.get(document["family"], document["family"])
    title = f"{family} fitted to {document['n']} results{unit}"
    estimates = {} if document["family"] == "average" else dict(document["parameters"])
    estimates |= {f"{percent(q['share'])} point": q["value"] for q in document["quantiles"]}
    level, keys = percent(document["confidence"]), ("nominal", "lower", "median", "upper")
    rows = [[name, *(number(e[key]) for key in keys)] for name, e in estimates.items()]
    parts = [
        f"{title}\n{wrapped(' '.join(document['reading']))}",
        _comparison(document.get("families", {})),
        table(["estimate", "nominal", f"{level} lower", "median", f"{level} upper"], rows),
        "\n".join(_fit_checks(document)),
    ]
    return page([*parts, *warning_lines(document), document["conclusion"]])


def _comparison(families: Mapping[str, Document]) -> str:
    def row(name: str, f: Document) -> list[str]:
        figures = [(f["weight"], ".2f"), (f["elpd_loo"], ".1f")]
        figures += [(f.get(key), ".3f") for key in ("ks", "anderson_darling")]
        figures += [(f.get("basis", {}).get(key), ".5g") for key in "ba"]
        return [name, *(number(*figure) for figure in figures)]

    headings = ["family", "weight", "LOO", "K-S", "A-D", "B-basis", "A-basis"]
    return table(headings, [row(*item) for item in families.items()])


def _fit_checks(document: Document) -> list[str]:
    lines = [f"Draws: {diagnostics_text(document['diagnostics'])}."]
    if document["family"] == "average":
        best = max(document["weights"], key=document["weights"].get)
        return [*lines, f"Nominal values are those of the {best} fit, which has the most weight."]
    if document["ks"] is not None:
        ad = number(document["anderson_darling"], ".3f")
        lines.append(f"Kolmogorov-Smirnov {document['ks']:.4f}, Anderson-Darling {ad}.")
    if checks := document.get("posterior_predictive"):
        found = ", ".join(f"{name} {p:.2f}" for name, p in checks.items())
        lines.append(f"Posterior predictive p-values (near 0 is a poor fit): {found}.")
    if prior := document.get("prior_predictive"):
        span = " to ".join(number(prior[key], ".4g") for key in ("lower", "upper"))
        lines.append(f"Before the data, the prior expected 90% of values from {span}.")
    return lines
