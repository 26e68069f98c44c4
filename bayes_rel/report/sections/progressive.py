"""The sequences of a progressive failure, and what the cut-off left out."""

from bayes_rel.report.blocks import Block, Paragraph, Prose, ResultTable
from bayes_rel.report.formats import percent, probability
from bayes_rel.results.document import Document

_MAX_SEQUENCES = 8


def progressive_blocks(document: Document) -> list[Block]:
    if not (search := document.get("progressive")):
        return []
    if "at_bound" not in search:
        return [_sequences("sequences", search, "")]
    bound = f" at the {percent(document['confidence'])} bound"
    return [
        _sequences("sequences", search, " at the nominal parameters"),
        _sequences("sequences:at_bound", search["at_bound"], bound),
    ]


def _sequences(name: str, search: Document, where: str) -> Block:
    shown, note = search["sequences"][:_MAX_SEQUENCES], _truncation_note(search["truncation"])
    if not shown:
        return Paragraph(f"No single sequence of failures stands out{where}.", note)
    rows = [[" > ".join(s["members"]), _pf_text(s["pf"]), f"{s['share']:.1%}"] for s in shown]
    if (rest := 1 - sum(s["share"] for s in shown)) >= 5e-4:
        rows.append(["all others", "", f"{rest:.1%}"])
    caption = f"The likeliest ways to collapse{where}:"
    return ResultTable(name, ["sequence", "Pf", "share"], rows, caption=caption, notes=[note])


def _truncation_note(truncation: Document) -> Prose:
    states, cut = truncation["states_explored"], truncation["states_cut"]
    explored = f"Branch and bound explored {states} {'states' if states > 1 else 'state'}"
    if not cut:
        return Prose(f"{explored} and cut off none.")
    left_out, lower, upper = (_pf_text(truncation[key]) for key in ("left_out", "lower", "upper"))
    return Prose(
        f"{explored} and cut off {cut}, which leaves out at most about {left_out}: "
        f"Pf lies between {lower} and {upper}."
    )


def _pf_text(pf: float) -> str:
    return probability(pf) if pf else "0"
