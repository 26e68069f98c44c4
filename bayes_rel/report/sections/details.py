"""What some outcomes hold beside Pf: SORM's formulas, a system's bounds, the change of weight."""

from bayes_rel.report.blocks import ResultTable
from bayes_rel.report.formats import number, percent, probability
from bayes_rel.results.document import Document, Outcomes, outcomes_in


def detail_tables(document: Document) -> list[ResultTable]:
    outcomes, system = outcomes_in(document), document.get("system", {})
    return [
        _sorm_formulas(outcomes),
        _system_bounds(system),
        _mode_shares(system, document["confidence"]),
        _weight_changes(outcomes, document["confidence"]),
    ]


def _sorm_formulas(outcomes: Outcomes) -> ResultTable:
    formulas = ["FORM", "Breitung", "Hohenbichler", "Tvedt"]
    rows = [
        [name, *(_nominal_pf(outcome["pf_by_formula"][formula.lower()]) for formula in formulas)]
        for name, outcome in outcomes.items()
        if "pf_by_formula" in outcome
    ]
    caption = "Pf at the nominal parameters, by formula:"
    return ResultTable("formulas", ["limit state", *formulas], rows, caption=caption)


def _system_bounds(system: Document) -> ResultTable:
    rows = [
        [label, _nominal_pf(system[key]["at_least"]), _nominal_pf(system[key]["at_most"])]
        for key, label in (("simple_bounds", "simple"), ("ditlevsen_bounds", "Ditlevsen"))
        if key in system
    ]
    caption = "Limits on the system's Pf at the nominal parameters:"
    return ResultTable("system_bounds", ["bounds", "at least", "at most"], rows, caption=caption)


def _mode_shares(system: Document, confidence: float) -> ResultTable:
    shares = system.get("shares", {})
    level = round(system["calibration"]["lower"], 3) if "calibration" in system else confidence
    columns = {"nominal": "share"}
    if any(share["lower"] != share["upper"] for share in shares.values()):
        columns |= {"lower": f"{percent(1 - level)} point", "upper": f"{percent(level)} point"}
    rows = [[name, *(number(share[c], ".1%") for c in columns)] for name, share in shares.items()]
    caption = "The share of the system's failures in which each mode has failed:"
    return ResultTable("mode_shares", ["mode", *columns.values()], rows, caption=caption)


def _weight_changes(outcomes: Outcomes, confidence: float) -> ResultTable:
    changes = {name: o["weight_change"] for name, o in outcomes.items() if "weight_change" in o}
    columns = {"nominal": "change"}
    if any(change["nominal"] != change["upper"] for change in changes.values()):
        columns["upper"] = f"{percent(confidence)} bound"
    rows = [[name, *(number(each[c], "+.1%") for c in columns)] for name, each in changes.items()]
    caption = "The change of weight that would bring the PSF to 1:"
    return ResultTable("weight_change", ["limit state", *columns.values()], rows, caption=caption)


def _nominal_pf(estimate: Document) -> str:
    return probability(estimate["nominal"], 4)
