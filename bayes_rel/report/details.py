"""What some outcomes hold beside Pf: SORM's formulas, a system's bounds, the change of weight."""

from collections.abc import Mapping

from bayes_rel.report.text import Document, number, outcomes_in, percent, table
from bayes_rel.results.conclusion import probability_text


def detail_tables(document: Document) -> list[str]:
    """A captioned table for each kind of detail that the outcomes of a run have."""
    outcomes = outcomes_in(document)
    parts = [
        ("Pf at the nominal parameters, by formula:", _formulas(outcomes)),
        (
            "Limits on the system's Pf at the nominal parameters:",
            _limits(document.get("system", {})),
        ),
        (
            "The share of the system's failures in which each mode has failed:",
            _shares(document.get("system", {}), document["confidence"]),
        ),
        (
            "The change of weight that would bring the PSF to 1:",
            _weights(outcomes, document["confidence"]),
        ),
    ]
    return [f"{caption}\n{body}" for caption, body in parts if body]


def _formulas(outcomes: Mapping[str, Document]) -> str:
    each = {name: o["pf_by_formula"] for name, o in outcomes.items() if "pf_by_formula" in o}
    formulas = ("form", "breitung", "hohenbichler", "tvedt")
    rows = [[name, *(_pf(pf[formula]) for formula in formulas)] for name, pf in each.items()]
    return table(["limit state", "FORM", *map(str.title, formulas[1:])], rows)


def _limits(system: Document) -> str:
    kinds = {"simple_bounds": "simple", "ditlevsen_bounds": "Ditlevsen"}
    rows = [
        [label, _pf(system[key]["at_least"]), _pf(system[key]["at_most"])]
        for key, label in kinds.items()
        if key in system
    ]
    return table(["bounds", "at least", "at most"], rows)


def _shares(system: Document, confidence: float) -> str:
    shares = system.get("shares", {})
    confidence = round(system["calibration"]["lower"], 3) if "calibration" in system else confidence
    columns = {"nominal": "share"}
    if any(share["lower"] != share["upper"] for share in shares.values()):
        columns |= {
            "lower": f"{percent(1 - confidence)} point",
            "upper": f"{percent(confidence)} point",
        }
    rows = [[name, *(number(share[c], ".1%") for c in columns)] for name, share in shares.items()]
    return table(["mode", *columns.values()], rows)


def _weights(outcomes: Mapping[str, Document], confidence: float) -> str:
    changes = {name: o["weight_change"] for name, o in outcomes.items() if "weight_change" in o}
    columns = {"nominal": "change"}
    if any(change["nominal"] != change["upper"] for change in changes.values()):
        columns["upper"] = f"{percent(confidence)} bound"
    rows = [[name, *(number(each[c], "+.1%") for c in columns)] for name, each in changes.items()]
    return table(["limit state", *columns.values()], rows)


def _pf(estimate: Document) -> str:
    return "-" if estimate["nominal"] is None else probability_text(estimate["nominal"], 4)
