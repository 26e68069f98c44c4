"""Blocks as text, and the names of a result's tables."""

import pytest

from bayes_rel.report.blocks import Paragraph, Prose, ResultTable
from bayes_rel.report.sections.commands import result_blocks
from bayes_rel.report.terminal import render_text


def test_a_table_stands_between_its_caption_and_its_notes():
    rows = [["weld", "1.5"], ["a", "10.25"]]
    table = ResultTable("t", ["name", "x"], rows, caption="Sizes:", notes=["In mm."])
    assert render_text([Paragraph("Title"), table]).splitlines() == [
        "Title",
        "",
        "Sizes:",
        "name      x",
        "----  -----",
        "weld    1.5",
        "a     10.25",
        "In mm.",
    ]


def test_a_table_with_no_rows_leaves_no_trace():
    empty = ResultTable("t", ["name"], [], caption="Sizes:", notes=["In mm."])
    assert render_text([Paragraph("a"), empty, Paragraph(""), Paragraph("b")]) == "a\n\nb"


def test_only_prose_is_wrapped():
    words = " ".join(["word"] * 25)
    lines = render_text([Paragraph(words, Prose(words, indent="  "))]).splitlines()
    assert lines == [words, " ".join(["word"] * 19), "  " + " ".join(["word"] * 6)]


def test_control_characters_do_not_reach_the_terminal():
    assert render_text([Paragraph("a\x1b[2Jb")]) == "a?[2Jb"


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("fit", {"estimates"}),
        ("life", {"estimates", "reliability", "missions"}),
        ("run", {"variables", "outcomes", "point_estimates"}),
        ("sweep", {"sweep:yielding"}),
    ],
)
def test_each_table_of_a_result_has_a_name_of_its_own(made, kind, expected):
    blocks = result_blocks(made(kind).to_dict())
    names = [block.name for block in blocks if isinstance(block, ResultTable) and block.rows]
    assert len(set(names)) == len(names)
    assert expected <= set(names)
