"""A result's document as a short table and one sentence."""

import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from bayes_rel.results.conclusion import probability_text

Document = Mapping[str, Any]

_WIDTH = 96


def run_text(document: Document) -> str:
    outcomes = dict(document["limit_states"])
    outcomes |= {"system": document["system"]} if "system" in document else {}
    settings = document["inputs"]["analysis"]
    uncertain = any(v["uncertainty"] != "none" for v in document["variables"].values())
    how = [f"method {settings['method']}", *[f"{settings['draws']} draws"] * uncertain]
    title = f"{document['title']} ({', '.join(how)}, seed {document['seed']})"
    rows = [[name, *_evidence(v)] for name, v in document["variables"].items()]
    variables = _table(["variable", "family", "known from", "diagnostics"], rows, numeric=False)
    notes = [
        f"{name}: {' '.join(v['reading'])}"
        for name, v in document["variables"].items()
        if v.get("reading")
    ]
    results = _outcomes(outcomes, document["confidence"], uncertain)
    if any("psf" in outcome for outcome in outcomes.values()):
        results += (
            f"\nPSF: the safety factor that is met with probability 1 - {settings['target_pf']:g}."
        )
    parts = [title, "\n".join([variables, *map(_wrapped, notes)]), results]
    return _page(
        [*parts, *_family_bounds(document, outcomes), *_warnings(document), document["conclusion"]]
    )


def fit_text(document: Document) -> str:
    unit = f" in {document['unit']}" if document.get("unit") else ""
    family = {"average": "A mixture of families"}.get(document["family"], document["family"])
    title = f"{family} fitted to {document['n']} results{unit}"
    estimates = {} if document["family"] == "average" else dict(document["parameters"])
    estimates |= {f"{_percent(q['share'])} point": q["value"] for q in document["quantiles"]}
    level, keys = _percent(document["confidence"]), ("nominal", "lower", "median", "upper")
    rows = [[name, *(_number(e[key]) for key in keys)] for name, e in estimates.items()]
    parts = [
        f"{title}\n{_wrapped(' '.join(document['reading']))}",
        _comparison(document.get("families", {})),
        _table(["estimate", "nominal", f"{level} lower", "median", f"{level} upper"], rows),
        "\n".join(_fit_checks(document)),
    ]
    return _page([*parts, *_warnings(document), document["conclusion"]])


def _comparison(families: Mapping[str, Document]) -> str:
    def row(name: str, f: Document) -> list[str]:
        figures = [(f["weight"], ".2f"), (f["elpd_loo"], ".1f")]
        figures += [(f.get(key), ".3f") for key in ("ks", "anderson_darling")]
        figures += [(f.get("basis", {}).get(key), ".5g") for key in "ba"]
        return [name, *(_number(*figure) for figure in figures)]

    headings = ["family", "weight", "LOO", "K-S", "A-D", "B-basis", "A-basis"]
    return _table(headings, [row(*item) for item in families.items()])


def _fit_checks(document: Document) -> list[str]:
    lines = [f"Draws: {_diagnostics(document['diagnostics'])}."]
    if document["family"] == "average":
        best = max(document["weights"], key=document["weights"].get)
        return [*lines, f"Nominal values are those of the {best} fit, which has the most weight."]
    if document["ks"] is not None:
        ad = _number(document["anderson_darling"], ".3f")
        lines.append(f"Kolmogorov-Smirnov {document['ks']:.4f}, Anderson-Darling {ad}.")
    if checks := document.get("posterior_predictive"):
        found = ", ".join(f"{name} {p:.2f}" for name, p in checks.items())
        lines.append(f"Posterior predictive p-values (near 0 is a poor fit): {found}.")
    if prior := document.get("prior_predictive"):
        span = " to ".join(_number(prior[key], ".4g") for key in ("lower", "upper"))
        lines.append(f"Before the data, the prior expected 90% of values from {span}.")
    return lines


def _family_bounds(document: Document, outcomes: Mapping[str, Document]) -> list[str]:
    tables = []
    for variable, fit in document["variables"].items():
        using = {name: o for name, o in outcomes.items() if variable in o.get("families", {})}
        rows = [
            [
                family,
                f"{weight:.2f}",
                *(_own_bound(o["families"][variable][family]) for o in using.values()),
            ]
            for family, weight in (fit["weights"].items() if using else ())
        ]
        if rows:
            rows.append(["mixed", "", *(_figure(o, "pf", "upper") for o in using.values())])
            caption = (
                f"The {_percent(document['confidence'])} bound on Pf by the family of {variable}:"
            )
            tables.append(f"{caption}\n{_table(['family', 'weight', *using], rows)}")
    return tables


def _own_bound(bound: Document) -> str:
    text = "-" if bound["pf_upper"] is None else probability_text(bound["pf_upper"], 3)
    return text if bound["trusted"] else f"{text} (not trusted)"


def models_text(listing: Sequence[Document]) -> str:
    table = _table(["name", "title"], [[m["name"], m["title"]] for m in listing], numeric=False)
    return _page(
        [
            table,
            "Run one with: bayes-rel run NAME\nCopy one to edit: bayes-rel models NAME --to DIR",
        ]
    )


def printable(text: str) -> str:
    """Users' text stays text: a terminal would obey the control characters in it."""
    return re.sub(r"[\x00-\x08\x0b-\x1f\x7f-\x9f]", "?", text)


def _outcomes(outcomes: Mapping[str, Document], confidence: float, uncertain: bool) -> str:
    bound = f"{_percent(confidence)} bound"
    columns = [("Pf", "pf", "nominal"), (bound, "pf", "upper")]
    columns += [("beta", "beta", "nominal"), (bound, "beta", "lower")]
    if any("psf" in outcome for outcome in outcomes.values()):
        columns += [("PSF", "psf", "nominal"), (bound, "psf", "lower")]
    columns = columns if uncertain else columns[::2]
    errors = {"error": "sampling error", "draws_error": "draws error"}
    errors = {k: v for k, v in errors.items() if any(o[k] is not None for o in outcomes.values())}
    rows = [
        [name, *(_figure(o, *column[1:]) for column in columns), *(_error(o[k]) for k in errors)]
        for name, o in outcomes.items()
    ]
    headings = [heading.split()[0] if len(columns) > 4 else heading for heading in errors.values()]
    return _table(["limit state", *(c[0] for c in columns), *(f"± {h}" for h in headings)], rows)


def _figure(outcome: Document, quantity: str, key: str) -> str:
    if (value := outcome.get(quantity, {}).get(key)) is None:
        return "-"
    is_ceiling = {"lower": "upper"}.get(key, key) in outcome.get("unresolved", ())
    if quantity == "pf":
        return "<" * (is_ceiling or value < 1e-300) + probability_text(value, 3)
    return ">" * (is_ceiling and quantity == "beta") + f"{value:.3f}"


def _error(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"


def _evidence(variable: Document) -> list[str]:
    source = f"{variable['n']} tests" if variable["n"] else variable["uncertainty"]
    if variable["n"] and variable["uncertainty"] != "posterior":
        source += f" ({variable['uncertainty'].replace('none', 'plugged in')})"
    return [variable["family"], source, _diagnostics(variable["diagnostics"])]


def _diagnostics(d: Document) -> str:
    if d["sampler"] == "exact":
        return "exact draws" if d["ess_bulk"] else "no draws"
    if "bootstrap" in d["sampler"]:
        return f"{d['sampler']}, {d['ess_bulk']} refits"
    r_hat, ess = (_number(d[key], spec) for key, spec in (("r_hat", ".3f"), ("ess_bulk", ".0f")))
    return f"{d['sampler']}: R-hat {r_hat}, effective size {ess}, {d['divergences']} divergences"


def _warnings(document: Document) -> list[str]:
    label = "Note" if document["trusted"] else "Warning"
    return ["\n".join(_wrapped(f"{label}: {w['message']}", "  ") for w in document["warnings"])]


def _number(value: float | None, spec: str = ".5g") -> str:
    return "-" if value is None else format(value, spec)


def _percent(share: float) -> str:
    return f"{100 * share:g}%"


def _table(headings: list[str], rows: list[list[str]], numeric: bool = True) -> str:
    widths = [max(map(len, column)) for column in zip(headings, *rows, strict=True)]

    def line(cells: list[str]) -> str:
        padded = (
            cell.rjust(width) if numeric and i else cell.ljust(width)
            for i, (cell, width) in enumerate(zip(cells, widths, strict=True))
        )
        return "  ".join(padded).rstrip()

    return "\n".join(map(line, [headings, ["-" * w for w in widths], *rows])) if rows else ""


def _wrapped(text: str, indent: str = "") -> str:
    return textwrap.fill(text, _WIDTH, subsequent_indent=indent, break_on_hyphens=False)


def _page(parts: list[str]) -> str:
    return printable("\n\n".join(part.strip() for part in parts if part.strip()))
