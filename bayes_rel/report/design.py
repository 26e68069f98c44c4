"""A design for the terminal: the optimum and its constraints, after the run that checked it."""

from bayes_rel.report.run import run_text
from bayes_rel.report.text import Document, number, percent, table


def design_text(document: Document) -> str:
    return run_text(document, design_parts(document))


def design_parts(document: Document) -> list[str]:
    found = document["design"]
    uncertain = any(v["uncertainty"] != "none" for v in document["variables"].values())
    bound = f"{percent(document['confidence'])} bound" if uncertain else "nominal"
    parts = [_front(found), _variables(found), _reliabilities(found, bound)]
    return [*parts, _conditions(found), _price(found)]


def objective_names(found: Document) -> list[str]:
    return [text for objective in found["objectives"] for text in objective.values()]


def _variables(found: Document) -> str:
    def row(name: str, value: float) -> list[str]:
        lower, upper = found["ranges"][name]
        end = {lower: "lower", upper: "upper"}.get(value, "")
        return [name, number(value), number(lower), number(upper), end]

    rows = [row(*pair) for pair in found["variables"].items()]
    headings = ["design variable", "value", "lower", "upper", "at its end"]
    width = len(headings) - (not any(row[-1] for row in rows))
    caption = f"Search by {found['strategy']}, {found['evaluations']:,} evaluations:"
    return f"{caption}\n{table(headings[:width], [row[:width] for row in rows])}"


def _reliabilities(found: Document, bound: str) -> str:
    rows = [
        [
            c["limit_state"] + (f", PSF {c['psf']:g}" if "psf" in c else ""),
            bound if c["on"] == "bound" else c["on"],
            *(number(c[key]["beta"], ".3f") for key in ("target", "found")),
            _state(c),
        ]
        for c in found["constraints"]
        if "limit_state" in c
    ]
    return table(["constraint", "on", "beta asked", "beta found", "state"], rows)


def _conditions(found: Document) -> str:
    conditions = (c for c in found["constraints"] if "require" in c)
    rows = [[c["require"], number(c["margin"], ".4g"), _state(c)] for c in conditions]
    return table(["condition", "margin", "state"], rows)


def _state(constraint: Document) -> str:
    return "NOT MET" if not constraint["met"] else "active" if constraint["active"] else "slack"


def _price(found: Document) -> str:
    if (price := found.get("price_of_ignorance")) is None:
        return ""

    def row(label: str, case: Document) -> list[str]:
        if not case["feasible"]:
            return [label, *["-"] * (len(found["variables"]) + 1), "no design"]
        share = number(case.get("share"), "+.1%") + ("" if case["converged"] else " (unsettled)")
        return [label, *map(number, [*case["variables"].values(), case["objective"]]), share]

    rows = [row("the tests in hand", {**found, "share": price["share"]})]
    rows += [row(_tests(case["tests"]), case) for case in price["more_tests"]]
    rows.append(row("parameters taken as true", price["nominal"]))
    headings = ["with", *found["variables"], *objective_names(found), "price"]
    return f"The price of ignorance:\n{table(headings, rows)}"


def _tests(totals: Document) -> str:
    groups: dict[int, list[str]] = {}
    for name, total in totals.items():
        groups.setdefault(total, []).append(name)
    return "; ".join(f"{total} tests of {', '.join(names)}" for total, names in groups.items())


def _front(found: Document) -> str:
    rows = [
        [
            f"{i + 1}{' (knee)' * (i == found['knee'])}",
            *map(number, [*point["variables"].values(), *point["objective"]]),
        ]
        for i, point in enumerate(found.get("front", ()))
    ]
    headings = ["point", *found["variables"], *objective_names(found)]
    return f"The Pareto front:\n{table(headings, rows)}" if rows else ""
