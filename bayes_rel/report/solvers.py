"""The runs that a result rests on."""

from bayes_rel.report.text import Document, table


def solvers_text(document: Document) -> list[str]:
    columns = {"calls": "runs", "fresh": "made now", "stored": "from the store", "failed": "failed"}
    rows = [
        [name, *(f"{solver[key]:,}" for key in columns)]
        for name, solver in document["solvers"].items()
    ]
    note = "The methods ran on stand-ins for these runs, whose error is part of the one above."
    return [f"{table(['solver', *columns.values()], rows)}\n{note}"]
