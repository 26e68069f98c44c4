"""A family fitted to test results: the families compared, the estimates, and the checks."""

from bayes_rel.report.blocks import Block, Paragraph, Prose, ResultTable
from bayes_rel.report.formats import number, percent, sampler_summary
from bayes_rel.results.document import Document, leading_family


def fit_blocks(document: Document) -> list[Block]:
    return [
        Paragraph(fit_title(document), how_read(document)),
        comparison_table(document),
        estimates_table(document, document["confidence"]),
        fit_checks(document),
    ]


def fit_title(document: Document) -> str:
    unit = f" in {document['unit']}" if document.get("unit") else ""
    family = "A mixture of families" if document["family"] == "average" else document["family"]
    return f"{family} fitted to {document['n']} results{unit}"


def how_read(fit: Document) -> Prose:
    return Prose(" ".join(fit.get("reading", ())))


def estimate_columns(confidence: float) -> dict[str, str]:
    """The keys of an estimate, with their headings."""
    lower, upper = f"{percent(confidence)} lower", f"{percent(confidence)} upper"
    return {"nominal": "nominal", "lower": lower, "median": "median", "upper": upper}


def estimates_table(fit: Document, confidence: float) -> ResultTable:
    estimates = {} if fit["family"] == "average" else dict(fit["parameters"])
    estimates |= {f"{percent(q['share'])} point": q["value"] for q in fit.get("quantiles", ())}
    columns = estimate_columns(confidence)
    rows = [[name, *(number(e[key]) for key in columns)] for name, e in estimates.items()]
    return ResultTable("estimates", ["estimate", *columns.values()], rows)


def comparison_table(fit: Document) -> ResultTable:
    rows = [
        [name, number(own["weight"], ".2f"), number(own["elpd_loo"], ".1f")]
        + [number(own.get(key), ".3f") for key in ("ks", "anderson_darling")]
        + [number(own.get("basis", {}).get(key)) for key in ("b", "a")]
        for name, own in fit.get("families", {}).items()
    ]
    headings = ["family", "weight", "LOO", "K-S", "A-D", "B-basis", "A-basis"]
    return ResultTable("families", headings, rows)


def fit_checks(fit: Document) -> Paragraph:
    lines = [f"Draws: {sampler_summary(fit)}."]
    if fit["family"] == "average":
        best = leading_family(fit)
        lines.append(f"Nominal values are those of the {best} fit, which has the most weight.")
        return Paragraph(*lines)
    if fit["ks"] is not None:
        ad = number(fit["anderson_darling"], ".3f")
        lines.append(f"Kolmogorov-Smirnov {fit['ks']:.4f}, Anderson-Darling {ad}.")
    if checks := fit.get("posterior_predictive"):
        p_values = ", ".join(f"{name} {p:.2f}" for name, p in checks.items())
        lines.append(f"Posterior predictive p-values (near 0 is a poor fit): {p_values}.")
    if prior := fit.get("prior_predictive"):
        span = " to ".join(number(prior[key], ".4g") for key in ("lower", "upper"))
        lines.append(f"Before the data, the prior expected 90% of values from {span}.")
    return Paragraph(*lines)
