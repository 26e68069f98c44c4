"""A fit as a short table and one sentence."""

from bayes_rel.report.text import (
    Document,
    diagnostics_text,
    number,
    page,
    percent,
    table,
    warning_lines,
    weightiest,
    wrapped,
)


def fit_text(document: Document) -> str:
    parts = [
        f"{fit_title(document)}\n{wrapped(' '.join(document['reading']))}",
        comparison_text(document),
        estimates_text(document, document["confidence"]),
        checks_text(document),
    ]
    return page([*parts, *warning_lines(document), document["conclusion"]])


def fit_title(document: Document) -> str:
    unit = f" in {document['unit']}" if document.get("unit") else ""
    family = {"average": "A mixture of families"}.get(document["family"], document["family"])
    return f"{family} fitted to {document['n']} results{unit}"


def estimates_text(fit: Document, confidence: float) -> str:
    estimates = {} if fit["family"] == "average" else dict(fit["parameters"])
    estimates |= {f"{percent(q['share'])} point": q["value"] for q in fit.get("quantiles", ())}
    level, keys = percent(confidence), ("nominal", "lower", "median", "upper")
    rows = [[name, *(number(e[key]) for key in keys)] for name, e in estimates.items()]
    return table(["estimate", "nominal", f"{level} lower", "median", f"{level} upper"], rows)


def comparison_text(fit: Document) -> str:
    def row(name: str, f: Document) -> list[str]:
        figures = [(f["weight"], ".2f"), (f["elpd_loo"], ".1f")]
        figures += [(f.get(key), ".3f") for key in ("ks", "anderson_darling")]
        figures += [(f.get("basis", {}).get(key), ".5g") for key in "ba"]
        return [name, *(number(*figure) for figure in figures)]

    headings = ["family", "weight", "LOO", "K-S", "A-D", "B-basis", "A-basis"]
    return table(headings, [row(*item) for item in fit.get("families", {}).items()])


def checks_text(fit: Document) -> str:
    return "\n".join(_fit_checks(fit))


def _fit_checks(document: Document) -> list[str]:
    lines = [f"Draws: {diagnostics_text(document['diagnostics'])}."]
    if document["family"] == "average":
        best = weightiest(document)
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
