"""A design: its Pareto front, its optimum, its constraints, and what more tests would save."""

from collections.abc import Iterable

from bayes_rel.report.blocks import Block, ResultTable
from bayes_rel.report.formats import number, percent
from bayes_rel.results.document import Document, is_uncertain, objective_names


def design_tables(document: Document) -> Iterable[Block]:
    design = document["design"]
    bound = f"{percent(document['confidence'])} bound" if is_uncertain(document) else "nominal"
    tables = [_front(design), _optimum(design), _constraints(design, bound), _conditions(design)]
    if design.get("price_of_ignorance") is not None:
        tables.append(_price_of_ignorance(design))
    return tables


def _front(design: Document) -> ResultTable:
    rows = []
    for i, point in enumerate(design.get("front", ())):
        label = f"{i + 1} (knee)" if i == design["knee"] else str(i + 1)
        rows.append([label, *map(number, [*point["variables"].values(), *point["objective"]])])
    headings = ["point", *design["variables"], *objective_names(design)]
    return ResultTable("front", headings, rows, caption="The Pareto front:")


def _optimum(design: Document) -> ResultTable:
    rows = []
    for name, value in design["variables"].items():
        lower, upper = design["ranges"][name]
        end = {lower: "lower", upper: "upper"}.get(value, "")
        rows.append([name, number(value), number(lower), number(upper), end])
    headings = ["design variable", "value", "lower", "upper", "at its end"]
    caption = f"Search by {design['strategy']}, {design['evaluations']:,} evaluations:"
    return ResultTable("design", headings, rows, caption=caption).without_empty_columns()


def _constraints(design: Document, bound: str) -> ResultTable:
    rows = [
        [
            c["limit_state"] + (f", PSF {c['psf']:g}" if "psf" in c else ""),
            bound if c["on"] == "bound" else c["on"],
            *(number(c[key]["beta"], ".3f") for key in ("target", "found")),
            _state(c),
        ]
        for c in design["constraints"]
        if "limit_state" in c
    ]
    return ResultTable(
        "constraints", ["constraint", "on", "beta asked", "beta found", "state"], rows
    )


def _conditions(design: Document) -> ResultTable:
    conditions = (c for c in design["constraints"] if "require" in c)
    rows = [[c["require"], number(c["margin"], ".4g"), _state(c)] for c in conditions]
    return ResultTable("conditions", ["condition", "margin", "state"], rows)


def _state(constraint: Document) -> str:
    if not constraint["met"]:
        return "NOT MET"
    return "active" if constraint["active"] else "slack"


def _price_of_ignorance(design: Document) -> ResultTable:
    def row(label: str, case: Document) -> list[str]:
        if not case["feasible"]:
            return [label, *["-"] * (len(design["variables"]) + 1), "no design"]
        share = number(case.get("share"), "+.1%") + ("" if case["converged"] else " (unsettled)")
        return [label, *map(number, [*case["variables"].values(), case["objective"]]), share]

    price = design["price_of_ignorance"]
    rows = [row("the tests in hand", {**design, "share": price["share"]})]
    rows += [row(_describe_tests(case["tests"]), case) for case in price["more_tests"]]
    rows.append(row("parameters taken as true", price["nominal"]))
    headings = ["with", *design["variables"], *objective_names(design), "price"]
    return ResultTable("price_of_ignorance", headings, rows, caption="The price of ignorance:")


def _describe_tests(totals: Document) -> str:
    groups: dict[int, list[str]] = {}
    for name, total in totals.items():
        groups.setdefault(total, []).append(name)
    return "; ".join(f"{total} tests of {', '.join(names)}" for total, names in groups.items())
