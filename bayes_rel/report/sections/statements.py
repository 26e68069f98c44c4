"""Point estimates, bounds at further confidences, a requirement, and the scheme that found them."""

from bayes_rel.report.blocks import ResultTable
from bayes_rel.report.formats import number, outcome_figure, percent, probability
from bayes_rel.results.conclusion import share_text
from bayes_rel.results.document import BAD_SIDE, Document, Outcomes, every_outcome, is_uncertain


def statement_tables(document: Document) -> list[ResultTable]:
    outcomes, uncertain = every_outcome(document), is_uncertain(document)
    of_draws = [_point_estimates(outcomes), _confidences(outcomes)] if uncertain else []
    return [*of_draws, _requirement(outcomes, uncertain), _schemes(outcomes)]


def _point_estimates(outcomes: Outcomes) -> ResultTable:
    rows = [
        [
            name,
            *(outcome_figure(outcome, "pf", key) for key in ("nominal", "median", "mean")),
            number(outcome["point_estimates"]["predictive"]["beta"], ".3f"),
            number(outcome["beta"]["mean"], ".3f"),
        ]
        for name, outcome in outcomes.items()
        if "point_estimates" in outcome
    ]
    headings = ["most likely", "median", "predictive (mean)", "its beta", "mean of beta"]
    caption = "Point estimates of Pf:"
    return ResultTable("point_estimates", ["limit state", *headings], rows, caption=caption)


def _confidences(outcomes: Outcomes) -> ResultTable:
    columns = {"pf": "Pf below", "beta": "beta above"}
    if any("psf" in outcome for outcome in outcomes.values()):
        columns["psf"] = "PSF above"
    rows = [
        [name, percent(entry["confidence"])]
        + [outcome_figure(entry, quantity, BAD_SIDE[quantity]) for quantity in columns]
        for name, outcome in outcomes.items()
        for entry in outcome.get("confidences", ())
    ]
    headings = ["limit state", "confidence", *columns.values()]
    return ResultTable("confidences", headings, rows, caption="Bounds by confidence:")


def _requirement(outcomes: Outcomes, uncertain: bool) -> ResultTable:
    headings, rows = ["limit state", "Pf below", "confidence", "met"], []
    for name, outcome in outcomes.items():
        if asked := outcome.get("requirement"):
            share = "-" if asked["confidence"] is None else share_text(asked["confidence"])
            rows.append([name, probability(asked["pf"]), share, "yes" if asked["met"] else "no"])
    table = ResultTable("requirement", headings, rows, caption="The requirement:")
    return table if uncertain else table.select([0, 1, 3])


def _schemes(outcomes: Outcomes) -> ResultTable:
    rows = [
        [name, outcome["propagation"], f"{outcome['evaluations']:,}", _scheme_evidence(outcome)]
        for name, outcome in outcomes.items()
        if outcome.get("propagation", "nested") != "nested"
    ]
    headings = ["limit state", "scheme", "evaluations", "evidence"]
    caption = "How the draws were propagated:"
    return ResultTable("schemes", headings, rows, caption=caption, numeric=False)


def _scheme_evidence(outcome: Document) -> str:
    if size := outcome.get("effective_size"):
        return f"{number(size['bound'], ',.0f')} effective samples at the bound"
    if surface := outcome.get("surface"):
        return f"degree {surface['degree']}, fitted to {surface['points']:,} points"
    if check := outcome.get("outer_check"):
        return f"the draws put beta's bound near {number(check['lower'], '.2f')}"
    return "-"
