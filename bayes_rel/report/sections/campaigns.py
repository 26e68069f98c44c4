"""What simulated test campaigns found: the coverage of `calibrate`, and the forecasts of `plan`."""

from collections.abc import Iterable

from bayes_rel.report.blocks import Block, Paragraph, Prose, ResultTable
from bayes_rel.report.formats import number, percent
from bayes_rel.results.document import Document


def coverage_blocks(document: Document) -> Iterable[Block]:
    def held(name: str, side: str) -> str:
        share, error = (document[key][name][side] for key in ("coverage", "coverage_error"))
        return f"{share:.1%} ± {error:.1%}"

    level = percent(document["confidence"])
    rows = [
        [name, held(name, "lower"), held(name, "upper"), number(levels["lower"], ".1%")]
        for name, levels in document["calibrated_levels"].items()
    ]
    headings = ["limit state", "lower bound on beta", "upper bound", f"level that holds {level}"]
    campaigns = f"{document['campaigns']['counted']:,} simulated campaigns"
    if truth := document["inputs"]["truth"]:
        stated = ", ".join(f"{name} from a {own['family']}" for name, own in truth.items())
        campaigns += f" ({stated})"
    caption = (
        f"How often the {level} bounds held in {campaigns}. "
        "The lower bound on beta is the upper bound on Pf."
    )
    return [ResultTable("coverage", headings, rows, caption=Prose(caption))]


def plan_blocks(document: Document) -> Iterable[Block]:
    advice = document["plan"]
    headings = ["variable", "tests", "share of doubt", "expected", "likely range", "if alike"]
    for name, plans in document["plans"].items():
        rows = [
            [variable, number(plan["n"], "d"), f"{plan['share']:.1%}", *_forecast_cells(plan)]
            for variable, plan in sorted(plans.items(), key=lambda item: -item[1]["share"])
            if plan["share"] > 0
        ]
        if len(rows) > 1:
            rows.append(["all", "", "", *_forecast_cells(advice["together"][name])])
        caption = (
            f"{name}: the bound on beta, {number(advice['today'][name], '.3f')} today, "
            f"after {advice['tests']:,} more tests:"
        )
        yield ResultTable(f"plan:{name}", headings, rows, caption=caption)
    legend = (
        f"Likely range: {percent(round(2 * document['confidence'] - 1, 12))} of the campaigns end "
        "within it. If alike: the bound if the new results look just like those in hand."
    )
    yield Paragraph(Prose(legend))


def _forecast_cells(plan: Document) -> list[str]:
    if not (bound := plan["beta_lower"]):
        return ["-"] * 3
    lower, upper = (number(bound[key], ".2f") for key in ("lower", "upper"))
    return [number(bound["mean"], ".2f"), f"{lower} to {upper}", number(bound["nominal"], ".2f")]
