"""A fit of competing causes as a few short tables and one sentence."""

from bisect import bisect_right

from bayes_rel.report.text import (
    Document,
    diagnostics_text,
    number,
    page,
    percent,
    table,
    warning_lines,
    wrapped,
)

_MOST_MASKED = 10


def life_text(document: Document) -> str:
    title = f"{life_title(document)}\n{wrapped(' '.join(document['reading']))}"
    *estimates, checks = fit_parts(document)
    over_time, masked = result_parts(document)
    parts = [title, *estimates, over_time, removals_text(document), masked, checks]
    return page([*parts, *warning_lines(document), wrapped(document["conclusion"])])


def life_title(document: Document) -> str:
    unit = f", times in {document['unit']}" if document["unit"] else ""
    return f"Independent causes of failure fitted to {document['n']} units{unit}"


def fit_parts(document: Document) -> list[str]:
    how = f" (EM, {document['em_steps']} steps)" if "em_steps" in document else ""
    checks = (
        f"Log-likelihood at the maximum{how}: {number(document['log_likelihood'], '.4f')}.\n"
        f"Draws: {diagnostics_text(document['diagnostics'])}."
    )
    return [_estimates(document), _bootstrap_t(document), checks]


def result_parts(document: Document) -> list[str]:
    return [_over_time(document), _masked(document)]


def _headings(document: Document) -> dict[str, str]:
    level = percent(document["confidence"])
    bounds = {"lower": f"{level} lower", "median": "median", "upper": f"{level} upper"}
    return {"nominal": "nominal"} | ({} if document["uncertainty"] == "none" else bounds)


def _estimates(document: Document) -> str:
    headings, rows = _headings(document), []

    def add(title: str, estimates: Document) -> None:
        rows.append([title, *[""] * len(headings)])
        rows.extend([f"  {k}", *(number(e[h]) for h in headings)] for k, e in estimates.items())

    for name, cause in document["causes"].items():
        shown = {
            key + " (shared)" * (key in document["shared"]): value
            for key, value in cause["parameters"].items()
        }
        shown |= {"share of failures": cause["share"], "mean life alone": cause["mean_life"]}
        add(f"{name}: {cause['family']}", shown)
    add("The unit", {"mean life": document["mean_life"], "B10 life": document["b10_life"]})
    return table(["estimate", *headings.values()], rows)


def _bootstrap_t(document: Document) -> str:
    rows = [
        [f"{name} {key}", number(ends["lower"]), number(ends["upper"])]
        for name, cause in document["causes"].items()
        for key, ends in cause.get("bootstrap_t", {}).items()
    ]
    level = percent(document["confidence"])
    return table(["bootstrap-t", f"{level} lower", f"{level} upper"], rows)


def _over_time(document: Document) -> str:
    headings, observed = _headings(document), document["nonparametric"]

    def kaplan_meier(time: float) -> str:
        step = bisect_right(observed["time"], time)
        value = observed["reliability"][step - 1] if step else 1.0
        return number(value if time <= observed["longest"] else None)

    rows = [
        [
            number(p["time"], ".10g"),
            *(_near_one(p["value"][h]) for h in headings),
            kaplan_meier(p["time"]),
        ]
        for p in document["reliability"]
    ]
    return table(["reliability at", *headings.values(), "Kaplan-Meier"], rows)


def _near_one(value: float | None) -> str:
    """With enough digits that a small chance of failure is not shown as none."""
    digits = next((d for d in range(5, 12) if value is None or value < 1 - 10.0 ** (2 - d)), 12)
    return number(value, f".{digits}g")


def removals_text(document: Document) -> str:
    cases = {"as it is": document}
    if len(document["causes"]) > 1:
        cases |= {f"without {name}": c["removed"] for name, c in document["causes"].items()}
    bounded = document["uncertainty"] != "none"

    def cell(estimate: Document, bound: str, spec: str) -> str:
        return number(estimate["nominal"], spec) + f" ({number(estimate[bound], spec)})" * bounded

    rows = [
        [
            f"fails within {p['time']:.10g}",
            *(cell(c["mission_pf"][i]["value"], "upper", ".3g") for c in cases.values()),
        ]
        for i, p in enumerate(document["mission_pf"])
    ]
    for title, key in (("B10 life", "b10_life"), ("mean life", "mean_life")):
        rows.append([title, *(cell(case[key], "lower", ".5g") for case in cases.values())])
    unit = f"a unit aged {document['age']:.10g}" if document["age"] else "a new unit"
    note = f"\nIn brackets: the {percent(document['confidence'])} bound on the bad side." * bounded
    return table([unit, *cases], rows) + note + " Lives are from new." * bool(document["age"])


def _masked(document: Document) -> str:
    def when(entry: Document) -> str:
        return " to ".join(dict.fromkeys(number(entry[key], ".7g") for key in ("time", "until")))

    entries = document["masked"]
    rows = [
        [
            f"row {e['row']}",
            when(e),
            e["cause"],
            number(e["probability"][e["cause"]]["mean"], ".0%"),
        ]
        for e in entries[:_MOST_MASKED]
    ]
    rest = len(entries) - len(rows)
    more = f"\n... and {rest} more, which --json lists." * bool(rest)
    return table(["masked failure", "time", "probable cause", "chance"], rows) + more
