import numpy as np
import pandas as pd
import pytest

from bayes_rel.data.lives import read_lives
from bayes_rel.errors import InputError


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "lives.csv").write_text(text, "utf-8")
        return read_lives("lives.csv", folder=tmp_path, **options)

    return read


def suspects(lives):
    return ["|".join(np.array(lives.causes)[row]) for row in lives.suspects]


def codes(lives):
    return [diagnostic.code for diagnostic in lives.times.diagnostics]


@pytest.mark.parametrize(
    "text",
    [
        "Hours,Cause\n10,Seal\n20,censored\n30,?\n40,Shaft\n",
        "Hours,Cause\n10,Seal\n20,Still running\n30,\n40,Shaft\n",
        "Hours,Cause\n10,Seal\n20,S\n30,Failed\n40,Shaft\n",
        "Hours,Finding\n10,Seal\n20,suspended\n30,Unknown\n40,Shaft\n",
        "10,Seal\n20,censored\n30,masked\n40,Shaft\n",
        "Id;Failure mode;Status;Hours\n1;Seal;F;10\n2;;S;20\n3;;F;30\n4;Shaft;F;40\n",
        "Hours,Mode,Event\n10,Seal,Failure\n20,none,Running\n30,n/a,Failure\n40,Shaft,Failure\n",
        "Hours,Cause,Status\n10,Seal,1\n20,,0\n30,,1\n40,Shaft,1\n",
        "Hours,Cause,Censored\n10,Seal,0\n20,,1\n30,,0\n40,Shaft,0\n",
        "\tHours\tMode\t\tEvent\n\t10\tSeal\t\tFailure\n\t20\tCensored\tCensored\n"
        "\t30\t?\t\tFailure\n\t40\tShaft\t\tFailure\n",
        "\tHours\tMode\t\tEvent\n\t10\tSeal\t\tFailure\n\t20\tCensored\tCensored\n"
        "\t30\t\t\tFailure\n\t40\tShaft\t\tFailure\n",
        "Hours  Cause\n10     Seal\n20     censored\n30\n40     Shaft\n",
    ],
)
def test_one_table_written_in_many_ways_needs_no_options(read, text):
    lives = read(text)
    assert suspects(lives) == ["Seal", "", "Seal|Shaft", "Shaft"]
    assert lives.times.lower.tolist() == [10, 20, 30, 40]
    assert lives.times.upper.tolist() == [10, np.inf, 30, 40]
    assert not codes(lives)


def test_lists_and_frames_are_read_as_files_are():
    times, causes = [10, 20, 30, 40], ["Seal", "censored", None, "Shaft"]
    expected = ["Seal", "", "Seal|Shaft", "Shaft"]
    assert suspects(read_lives(times, cause=causes)) == expected
    assert suspects(read_lives(pd.DataFrame({"t": times, "mode": causes}))) == expected
    numbered = read_lives(np.array(times), cause=np.array([1, 0, np.nan, 2]))
    assert suspects(numbered) == ["1", "", "1|2", "2"]


def test_the_reading_says_which_columns_and_words_were_used(read):
    lives = read("Hours,Mode,Count\n10,A,2\n20,running,7\n30,?,1\n40,B,1\n45,C,1\n50,A|B,3\n")
    said = " ".join(lives.times.reading)
    for words in ('"Hours"', '"Mode"', '"Count"', '7 units had not failed: "running"'):
        assert words in said
    assert 'Failures: 2 A, 1 B, 1 C, 3 narrowed to a few causes, 1 masked ("?").' in said


@pytest.mark.parametrize("cell", ["A|B", "b or A", "A/B", '"A, B"', '"{A,B}"', "A; B"])
def test_a_cause_may_be_narrowed_to_a_few(read, cell):
    lives = read(f"Hours,Cause\n1,A\n2,B\n3,I/O board\n4,{cell}\n")
    assert suspects(lives) == ["A", "B", "I/O board", "A|B"]


def test_spellings_of_one_cause_are_merged_and_near_misses_are_pointed_out(read):
    lives = read("Hours,Cause\n1,Seal\n2,seal \n3,Seal.\n4,Mode 2\n5,mode-2\n6,Mode10\n7,Seals\n")
    assert lives.causes == ("Mode 2", "Mode10", "Seal", "Seals")
    assert lives.known.sum(axis=0).tolist() == [2, 1, 3, 1]
    assert codes(lives) == ["cause_spelling", "cause_spelling", "similar_causes"]


def test_status_words_can_be_causes_where_a_status_column_says_so(read):
    lives = read("Hours,Cause,Status\n1,Left,F\n2,Right,F\n3,Suspension,F\n4,,S\n")
    assert suspects(lives) == ["Left", "Right", "Suspension", ""]


def test_own_words_and_listed_causes_settle_a_doubtful_word(read):
    text = "Hours,Cause\n1,A\n2,B\n3,S\n"
    assert suspects(read(text, status_words={"S": "right"})) == ["A", "B", ""]
    assert suspects(read(text, causes=["S", "B", "A", "X"])) == ["A", "B", "S"]


def test_intervals_keep_their_causes(read):
    lives = read("From,To,Cause\n0,5,A\n,5,?\n5,9,B\n7,,A\n9,,censored\n9,inf,\n", until="To")
    assert lives.times.lower.tolist() == [0, 0, 5, 7, 9, 9]
    assert lives.times.upper.tolist() == [5, 5, 9, 7, np.inf, np.inf]
    assert suspects(lives) == ["A", "A|B", "B", "A", "", ""]


def test_a_survivor_at_time_zero_is_left_out(read):
    lives = read("Hours,Cause\n0,censored\n2,A\n3,B\n")
    assert (lives.times.n, codes(lives)) == (2, ["zero_time"])


def test_empty_causes_in_a_table_with_no_survivors_are_pointed_out(read):
    assert codes(read("Hours,Cause\n2,A\n3,B\n9,\n9,\n")) == ["empty_cause"]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("Hours,Cause\n5,A\n0,B\n", 'row 3, column "Hours": a life must be above 0'),
        ("Hours,Cause\n5,A\n-2,censored\n7,B\n", "row 3.*this is -2"),
        ("Hours,Cause\n5,?\n6,\n7,censored\n", "every failure's cause is masked"),
        ("Hours,Cause\n5,censored\n7,censored\n", "no unit failed"),
        ("Hours,Cause\n5,A\n6,B\n7,none\n", 'row 4.*"none" may mean that the unit has not failed'),
        ("Hours,Cause\n5,A\n6,B\n7,S\n", '"S" may mean'),
        ("Hours,Cause\n5,Seal\n6,Shaft\n7,C\n", '"C" may mean'),
        ("Hours,Cause\n5,Left\n6,Right\n", '"Right" may mean'),
        ("Hours,Cause\n5,Seal\n6,Shaft\n7,Seal?\n", "is a guess"),
        ("Hours,Cause\n5,Seal\n6,Shaft\n7,Seal+Shaft\n", "one cause or several"),
        ("Hours,Cause\n5,Seal\n6,Shaft\n7,Seal/Gasket\n", "one cause or several"),
        ("Hours,Cause,Status\n5,A,F\n6,B,F\n7,A,S\n", 'row 4.*right-censored, but "A" is a cause'),
        ("Hours,Cause,Status\n5,A,F\n6,B,S\n7,censored,F\n", "row 4.*status says that the unit"),
        ("Hours,Plant\n5,North\n6,South\n", "no column plainly holds the causes"),
        ("Hours,Cause,Mode\n5,A,x\n6,B,y\n", "could each hold the causes"),
        ("Hours,Load,Cause\n5,70,A\n6,80,B\n", "Name one as the time"),
        ("Hours,Cause\n5,A\n6,B\n11,Total\n", "marks a summary"),
        ("Hours,Cause\n" + "".join(f"{i},c{i}\n" for i in range(1, 30)), "names 29 causes"),
    ],
)
def test_what_is_wrong_or_doubtful_is_refused_with_its_place(read, text, words):
    with pytest.raises(InputError, match=words):
        read(text)


def test_a_cause_outside_the_list_is_refused():
    with pytest.raises(InputError, match=r'cause 2: "Sael" is not among the causes'):
        read_lives([1, 2], cause=["Seal", "Sael"], causes=["Seal", "Shaft"])
