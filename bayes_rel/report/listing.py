"""The list of shipped studies."""

from collections.abc import Sequence

from bayes_rel.report.text import (
    Document,
    page,
    table,
)


def models_text(listing: Sequence[Document]) -> str:
    names = table(["name", "title"], [[m["name"], m["title"]] for m in listing], numeric=False)
    return page(
        [
            names,
            "Run one with: bayes-rel run NAME\nCopy one to edit: bayes-rel models NAME --to DIR",
        ]
    )
