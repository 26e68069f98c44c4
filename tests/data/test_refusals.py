import pytest

from bayes_rel.data.read import read_observations
from bayes_rel.errors import InputError


def test_a_typo_is_refused_with_place_cause_and_mend(refusal):
    assert refusal("GPa\n171\n17O\n") == (
        'tests.csv row 3, column "GPa": "17O" is not a number. Correct the cell, or empty it.'
    )


@pytest.mark.parametrize(
    "cell", ["17O", "l70", "abc", "n/a", ">500", "170 GPa", "#DIV/0!", "1.7.0"]
)
@pytest.mark.parametrize("layout", ["GPa\n{}\n171\n172\n", "id,GPa\nA,{}\nB,171\nC,172\n"])
def test_a_bad_first_value_is_not_taken_for_a_header_or_a_unit(refusal, layout, cell):
    assert f'row 2, column "GPa": "{cell}" is not a number' in refusal(layout.format(cell))


@pytest.mark.parametrize(
    "text", ["17O\n171\n172\n", "A,17O\nB,171\nC,172\n", "A 17O\nB 171\nC 17\n"]
)
def test_a_typo_in_the_first_row_of_a_headerless_file_is_refused(refusal, text):
    assert "row 1" in refusal(text)


@pytest.mark.parametrize("cell", ["NaN", "inf", "1e999", "1_000", "10³", "12%", "1,2,3"])
def test_only_finite_numbers_are_values(refusal, cell):
    assert f'row 3, column "x": "{cell}" is not a' in refusal(f"id;x\nA;1\nB;{cell}\nC;2\n")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("N\n1,234\n2,500\n1,750\n", '"1,234" could be 1.234 or 1234'),
        ('id,N\nA,"1,234"\nB,950\n', '"1,234" could be 1.234 or 1234'),
        ("id;N\nA;12.500\nB;13.250\n", '"12.500" could be 12.5 or 12500'),
        ("N\n950\n1.200\n1.350\n", '"1.200" could be 1.2 or 1200'),
        ("x\n1.5\n2,5\n3.5\n", 'row 3, column "x": "2,5" needs a decimal comma'),
        ("id,N\nA,950\nB,1,234\nC,970\n", "row 3: it has 3 cells where the table has 2"),
        ("id,N,note\nA,950,\nB,1,234,\nC,970,\n", "row 3: it has 4 cells"),
        ('N,note\n1,"open\n2,ok\n3,ok\n', "row 2: a quotation mark"),
        ("a b c\n10 20 30\n11 21 31\n1234 5\n", "row 4: it has 2 cells"),
        ("x\n400\n>500\n", 'mark the row "right"'),
        ("x\n400\n<5\n", 'mark the row "left"'),
        ("id,x\nA,1\nB,2\n\nid,x\nC,3\n", 'row 5, column "x": "x" is not a number. Remove'),
        ("a,b\n1.5,2\n3.5,4\n", 'several columns hold numbers: "a" ("1.5", "3.5"), "b"'),
        ("1,17\n2,18\n3,15\n", "several columns hold numbers"),
        ("id,x\n1,170 GPa\n2,171 GPa\n", '"170 GPa" is not a number'),
        ("x\n10\n12\n15\n\n37\n", '"37" is the sum of the values above'),
        ("A,1.5\n\nB,oops\nC,2.5\nD,3.5\n", '"oops" is not a number'),
        ("170,171,172,175\n", "Put one result in each row"),
        ("id  GPa\nA   170.5   slipped at the grip\nB   168\nC   181\n", "row 2: it has 3 cells"),
        ("", "no data"),
        ("GPa\n", "no values"),
        ("a,b\nx,y\n", "no column holds numbers"),
        (bytes(range(256)), "neither a table of text nor a workbook"),
        (b"PK\x03\x04 cut short", "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "damaged"),
    ],
)
def test_a_file_that_cannot_be_read_safely_is_refused(refusal, text, expected):
    assert expected in refusal(text)


@pytest.mark.parametrize("label", ["Total", "AVERAGE", "Mean:", "Std. dev.", "Mean (GPa)", "Max"])
@pytest.mark.parametrize("options", [{}, {"column": "x"}])
def test_a_summary_row_is_refused(refusal, label, options):
    assert f'row 4: "{label}" marks a summary' in refusal(f"id,x\n1,5\n2,7\n{label},6\n", **options)


def test_an_unlabelled_mean_set_apart_makes_the_result_untrusted(read):
    (diagnostic,) = read("id,x\nA,10\nB,12\nC,17\n,13\n").diagnostics
    assert (diagnostic.code, diagnostic.serious) == ("summary_row", True)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"column": "Huors"}, 'Did you mean "Hours"?'),
        ({"column": 0}, "a position from 1 to 2"),
        ({"column": 1.5}, "column is 1.5"),
        ({"column": True}, "column is True"),
        ({"status": ["F"]}, "status is ['F']"),
        ({"column": 1, "count": "hours"}, "named as both column and count"),
        ({"sheet": "A"}, "has no sheets"),
        ({"sheet": 1.5}, "sheet is 1.5"),
        ({"status_words": "broke"}, "status_words is 'broke'"),
        ({"status_words": {"x": "rihgt"}}, 'Did you mean "right"?'),
    ],
)
def test_a_bad_option_is_refused(refusal, options, expected):
    assert expected in refusal("Hours,Event\n10,Failed\n20,Censored\n", **options)


def test_two_columns_of_one_name_need_a_position(refusal):
    assert "fits columns 1 and 2" in refusal("x,x\n1.5,2\n3.5,4\n", column="x")


def test_a_missing_file_suggests_its_neighbour(tmp_path):
    (tmp_path / "modulus.csv").write_text("1\n")
    with pytest.raises(InputError, match=r'^modulos\.csv: there is no such file.*"modulus\.csv"'):
        read_observations("modulos.csv", folder=tmp_path)


def test_a_folder_is_refused(tmp_path):
    with pytest.raises(InputError, match="is a folder"):
        read_observations(tmp_path)
