from math import inf

import pytest

INSPECTIONS = "From To Event Count\n0 2 Left 1\n2 4 Interval 3\n5 5 Fail 2.000\n6 6 Right 40\n"


def test_each_kind_of_row_gets_its_ends(read):
    data = read(INSPECTIONS, column="from", until="to", status="event", count="count")
    assert data.lower.tolist() == [-inf, 2, 5, 6]
    assert data.upper.tolist() == [2, 4, 5, inf]
    assert data.count.tolist() == [1, 3, 2, 40]
    assert data.reading[1] == (
        '46 units: 2 failed ("Fail"), 40 right-censored ("Right"), 1 left-censored ("Left"), '
        '3 interval-censored ("Interval").'
    )


def test_a_left_censored_row_without_an_end_ends_at_its_value(read):
    data = read("t,end,s\n3,,left\n,4,left\n5,,F\n", column="t", until="end", status="s")
    assert data.upper.tolist() == [3, 4, 5]


def test_ends_alone_tell_the_kinds_apart(read):
    data = read("a,b\n,2\n2,4\n5,5\n6,inf\n", column="a", until="b")
    assert (data.lower.tolist(), data.upper.tolist()) == ([-inf, 2, 5, 6], [2, 4, 5, inf])


@pytest.mark.parametrize(
    ("failed", "right"),
    [
        ("FAILED", "censored"),
        ("Fail", "Suspended"),
        ("failure", "suspension"),
        ("F", "s"),
        ("f", "Run-Out"),
        ("failed", "runout"),
        ("1", "0"),
        ("1.0", "0.0"),
        ("TRUE", "false"),
    ],
)
def test_the_usual_status_words_are_known(read, failed, right):
    assert read(f"t,s\n10,{failed}\n20,{right}\n", status="s").upper.tolist() == [10, inf]


def test_own_words_are_matched_in_any_case(read):
    data = read("t,s\n10,Broke\n20,INTACT\n", status_words={"broke": "failed", "Intact": "right"})
    assert data.upper.tolist() == [10, inf]


def test_unmistakable_status_and_count_columns_are_used_and_reported(read):
    data = read("Hours,Cause,Result,Count\n10,Seal,Failed,2\n20,Censored,Censored,5\n")
    assert (data.upper.tolist(), data.n) == ([10, inf], 7)
    assert 'No status was named, so column "Result" is used.' in data.reading
    assert 'No count was named, so column "Count" is used.' in data.reading


@pytest.mark.parametrize(
    "text",
    [
        "t,status\n10,1\n20,0\n",
        "t,censored\n10,0\n20,1\n",
        "t,x\n10,F\n20,S\n",
        "t,failed\n10,yes\n20,no\n",
        "t,mode\n10,Seal\n20,Censored\n",
        "t,quantity\n10,2\n20,5\n",
    ],
)
def test_a_column_that_may_be_status_or_count_stops_the_reading_until_declined(read, refusal, text):
    assert "Name it as the" in refusal(text, column="t")
    assert read(text, column="t", status="none", count=False).upper.tolist() == [10, 20]


def test_a_frequency_in_hertz_is_not_a_count(read):
    assert read("t,Frequency (Hz)\n10,30\n20,50\n", column="t").n == 2


def test_left_and_right_alone_are_sides_not_censoring(read):
    data = read("t,side\n10,left\n20,right\n")
    assert not data.censored
    assert [diagnostic.code for diagnostic in data.diagnostics] == ["unused_status"]


@pytest.mark.parametrize("header", ["Censored", "is_suspended", "Run-out"])
def test_flags_under_a_censoring_header_need_both_meanings(read, refusal, header):
    text = f"t,{header}\n10,0\n20,1\n"
    assert "suggests the opposite" in refusal(text, status=header)
    assert "Say what both mean" in refusal(text, status=header, status_words={"1": "right"})
    words = {"1": "right", "0": "failed"}
    assert read(text, status=header, status_words=words).upper.tolist() == [10, inf]


def test_a_row_with_count_zero_is_left_out_with_a_word(read):
    data = read("t,Count\n10,2\n20,0\n30,1\n")
    assert data.lower.tolist() == [10, 30]
    assert "Skipped row 3, where the count is 0." in data.reading


@pytest.mark.parametrize(
    ("row", "expected"),
    [
        ("5,,faild,1", 'column "s": "faild" is not a known status word. Did you mean "failed"?'),
        ("5,,,1", 'column "s": the status is empty'),
        ("5,4,interval,1", 'column "end": the interval ends at 4, before it starts at 5'),
        ("5,,interval,1", 'column "end": the row has no finite end'),
        ("5,7,F,1", 'column "end": the row runs from 5 to 7'),
        (",7,interval,1", 'column "t": the value is empty'),
        ("5,,F,1.5", 'column "k": "1.5" is not a count'),
        ("5,,F,-1", 'column "k": "-1" is not a count'),
        ("5,,F,", 'column "k": the count is empty'),
    ],
)
def test_an_inconsistent_row_is_refused(refusal, row, expected):
    message = refusal(f"t,end,s,k\n1,,F,1\n{row}\n", column="t", until="end", status="s", count="k")
    assert f"tests.csv row 3, {expected}" in message


def test_data_without_a_failure_are_refused(refusal):
    assert "no unit failed" in refusal("t,s,Count\n5,failed,0\n10,censored,4\n20,runout,1\n")
