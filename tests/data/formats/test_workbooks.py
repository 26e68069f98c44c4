import datetime
from math import inf

import pytest

from bayes_rel.data.read import read_observations
from bayes_rel.errors import InputError


def test_an_untidy_sheet_keeps_its_row_numbers(workbook):
    rows = [[], [None, "Fatigue tests"], [None, "Life", "Failed"], [None, "(h)"]]
    rows += [[None, 170.5, True], [], [None, " 168.25 ", False]]
    data = read_observations(workbook(Notes=[["See the next sheet"]], Data=rows), status="failed")
    assert (data.lower.tolist(), data.upper.tolist()) == ([170.5, 168.25], [170.5, inf])
    assert (data.rows.tolist(), data.unit) == ([5, 7], "h")


def test_several_sheets_of_numbers_need_a_name_or_a_position(workbook):
    path = workbook(Cold=[["x"], [1], [2]], Hot=[["x"], [3], [4]])
    with pytest.raises(InputError, match='several sheets hold numbers: "Cold", "Hot"'):
        read_observations(path)
    with pytest.raises(InputError, match='Did you mean "Cold"'):
        read_observations(path, sheet="Colt")
    assert read_observations(path, sheet=" hot").lower.tolist() == [3, 4]
    assert read_observations(path, sheet=2).lower.tolist() == [3, 4]


@pytest.mark.parametrize("cell", ["#DIV/0!", "=A2*2", datetime.date(2024, 5, 1), True])
def test_an_error_a_bare_formula_a_date_or_a_boolean_is_not_a_value(workbook, cell):
    with pytest.raises(InputError, match=r'sheet "A" row 4, column "x": .* is not a number'):
        read_observations(workbook(A=[["x"], [1.5], [2.5], [cell]]))


def test_a_summary_beside_the_table_leaves_its_rows_alone(workbook):
    path = workbook(A=[["x"], [10, None, "Mean", 11], [12]])
    assert read_observations(path, column="x").lower.tolist() == [10, 12]


def test_the_content_decides_the_format(workbook, read):
    assert read(workbook(A=[[1.5], [2.5]]).read_bytes()).lower.tolist() == [1.5, 2.5]
