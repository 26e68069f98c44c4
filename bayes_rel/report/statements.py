"""Point estimates, bounds at further confidences, a requirement, and the scheme that found them."""

from collections.abc import Mapping

from bayes_rel.report.text import Document, figure, number, percent, table
from bayes_rel.results.conclusion import probability_text, share_text


def statement_tables(outcomes: Mapping[str, Document], uncertain: bool) -> list[str]:
    parts = [
        ("Point estimates of Pf:", _points(outcomes) * uncertain),
        ("Bounds by confidence:", _confidences(outcomes) * uncertain),
        ("The requirement:", _requirement(outcomes, uncertain)),
        ("How the draws were propagated:", _schemes(outcomes)),
    ]
    return [f"{caption}\n{body}" for caption, body in parts if body]


def _points(outcomes: Mapping[str, Document]) -> str:
    rows = [
        [
            name,
            *(figure(o, "pf", key) for key in ("nominal", "median", "mean")),
            number(o["point_estimates"]["predictive"]["beta"], ".3f"),
            number(o["beta"]["mean"], ".3f"),
        ]
        for name, o in outcomes.items()
        if "point_estimates" in o
    ]
    headings = ["most likely", "median", "predictive (mean)", "its beta", "mean of beta"]
    return table(["limit state", *headings], rows)


def _confidences(outcomes: Mapping[str, Document]) -> str:
    columns = {"Pf below": ("pf", "upper"), "beta above": ("beta", "lower")}
    if any("psf" in outcome for outcome in outcomes.values()):
        columns["PSF above"] = ("psf", "lower")
    rows = [
        [name, percent(entry["confidence"]), *(figure(entry, *c) for c in columns.values())]
        for name, o in outcomes.items()
        for entry in o.get("confidences", ())
    ]
    return table(["limit state", "confidence", *columns], rows)


def _requirement(outcomes: Mapping[str, Document], uncertain: bool) -> str:
    def row(asked: Document) -> list[str]:
        share = "-" if asked["confidence"] is None else share_text(asked["confidence"])
        met = "yes" if asked["met"] else "no"
        return [probability_text(asked["pf"], 3), *[share] * uncertain, met]

    rows = [[name, *row(o["requirement"])] for name, o in outcomes.items() if "requirement" in o]
    return table(["limit state", "Pf below", *["confidence"] * uncertain, "met"], rows)


def _schemes(outcomes: Mapping[str, Document]) -> str:
    def evidence(o: Document) -> str:
        if "effective_size" in o:
            return f"{number(o['effective_size']['bound'], ',.0f')} effective samples at the bound"
        if "surface" in o:
            return f"degree {o['surface']['degree']}, fitted to {o['surface']['points']:,} points"
        if "outer_check" in o:
            return f"the draws put beta's bound near {number(o['outer_check']['lower'], '.2f')}"
        return "-"

    rows = [
        [name, o["propagation"], f"{o['evaluations']:,}", evidence(o)]
        for name, o in outcomes.items()
        if o.get("propagation", "nested") != "nested"
    ]
    return table(["limit state", "scheme", "evaluations", "evidence"], rows, numeric=False)
