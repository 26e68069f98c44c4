"""The text of each table of responses, as a test imports it."""

from bayes_rel.report.sections import responses
from bayes_rel.report.terminal import render_text
from bayes_rel.results.document import Document


def response_tables(document: Document) -> list[str]:
    return [render_text([table]) for table in responses.response_tables(document) if table.rows]
