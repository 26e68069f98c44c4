"""The sequences of a progressive failure, and what the cut-off left out."""

from bayes_rel.report.text import Document, percent, table, wrapped
from bayes_rel.results.conclusion import probability_text

_MOST_SHOWN = 8


def progressive_text(document: Document) -> list[str]:
    found = document["progressive"]
    searches = {"": found}
    if "at_bound" in found:
        bound = f" at the {percent(document['confidence'])} bound"
        searches = {" at the nominal parameters": found, bound: found["at_bound"]}
    return [
        "\n".join(filter(None, [*_sequences(search, where), _truncation(search["truncation"])]))
        for where, search in searches.items()
    ]


def _sequences(search: Document, where: str) -> list[str]:
    shown = search["sequences"][:_MOST_SHOWN]
    if not shown:
        return [f"No single sequence of failures stands out{where}."]
    rows = [[" > ".join(s["members"]), _probability(s["pf"]), f"{s['share']:.1%}"] for s in shown]
    if (rest := 1 - sum(s["share"] for s in shown)) >= 5e-4:
        rows.append(["all others", "", f"{rest:.1%}"])
    return [f"The likeliest ways to collapse{where}:", table(["sequence", "Pf", "share"], rows)]


def _truncation(t: Document) -> str:
    explored = (
        f"Branch and bound explored {t['states_explored']} state{'s' * (t['states_explored'] > 1)}"
    )
    if not t["states_cut"]:
        return f"{explored} and cut off none."
    return wrapped(
        f"{explored} and cut off {t['states_cut']}, which leaves out at most about "
        f"{_probability(t['left_out'])}: Pf lies between {_probability(t['lower'])} and "
        f"{_probability(t['upper'])}."
    )


def _probability(pf: float) -> str:
    return probability_text(pf, 3) if pf else "0"
