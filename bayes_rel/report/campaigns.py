"""The results of `calibrate` and `plan` as text."""

from bayes_rel.report.run import run_text
from bayes_rel.report.text import Document, number, percent, table, wrapped


def calibrate_text(document: Document) -> str:
    return run_text(document, calibrate_parts(document))


def plan_text(document: Document) -> str:
    return run_text(document, plan_parts(document))


def calibrate_parts(document: Document) -> list[str]:
    def held(name: str, side: str) -> str:
        share, error = (document[key][name][side] for key in ("coverage", "coverage_error"))
        return f"{share:.1%} ± {error:.1%}"

    bound, campaigns = percent(document["confidence"]), document["campaigns"]
    rows = [
        [name, held(name, "lower"), held(name, "upper"), number(levels["lower"], ".1%")]
        for name, levels in document["calibrated_levels"].items()
    ]
    headings = ["limit state", "lower bound on beta", "upper bound", f"level that holds {bound}"]
    truth = ", ".join(f"{k} from a {v['family']}" for k, v in document["inputs"]["truth"].items())
    caption = (
        f"How often the {bound} bounds held in {campaigns['counted']:,} simulated campaigns"
        f"{f' ({truth})' * bool(truth)}. The lower bound on beta is the upper bound on Pf."
    )
    return [f"{wrapped(caption)}\n{table(headings, rows)}"]


def plan_parts(document: Document) -> list[str]:
    advice, parts = document["plan"], []
    for name, plans in document["plans"].items():
        ranked = sorted(plans.items(), key=lambda item: -item[1]["share"])
        rows = [
            [variable, number(own["n"], "d"), f"{own['share']:.1%}", *_forecast(own)]
            for variable, own in ranked
            if own["share"] > 0
        ]
        if len(rows) > 1:
            rows.append(["all", "", "", *_forecast(advice["together"][name])])
        headings = ["variable", "tests", "share of doubt", "expected", "likely range", "if alike"]
        caption = (
            f"{name}: the bound on beta, {number(advice['today'][name], '.3f')} today, "
            f"after {advice['tests']:,} more tests:"
        )
        parts.append(f"{caption}\n{table(headings, rows)}" if rows else "")
    key = (
        f"Likely range: {percent(round(2 * document['confidence'] - 1, 12))} of the campaigns end "
        "within it. If alike: the bound if the new results look just like those in hand."
    )
    return [*parts, wrapped(key)]


def _forecast(own: Document) -> list[str]:
    if not (bound := own["beta_lower"]):
        return ["-"] * 3
    lower, upper = (number(bound[key], ".2f") for key in ("lower", "upper"))
    return [number(bound["mean"], ".2f"), f"{lower} to {upper}", number(bound["nominal"], ".2f")]
