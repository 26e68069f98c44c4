"""Whatever a file holds, the readers answer or refuse."""

from contextlib import suppress

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from support.generated_input import examples, mutated

from bayes_rel.data.lives import read_lives
from bayes_rel.data.read import read_observations
from bayes_rel.errors import InputError

NUMBERS = "0 1 2 3 17.5 168 1,5 1,234 -4 1e400 1e-400 1e300 9007199254740993"
WORDS = 'F S failed left interval seal a|b ? - -- n/a nan inf #N/A # #1 " "" >5 17O ² ٣ MPa (h) []'
HEADERS = "time status count until cause id mean Load(kN) sep=; 强度"
CELLS = st.sampled_from(
    [*NUMBERS.split() * 3, *WORDS.split(), *HEADERS.split(), "", "", " "]
) | st.text(max_size=3)
ROLE = st.sampled_from([1, 2, 3, 0, "time", "status", "count", "none", "", "²"])


@st.composite
def tables(draw):
    width = draw(st.integers(1, 4))
    kinds = [st.sampled_from(NUMBERS.split()[:6]), st.sampled_from(["F", "S", "seal", ""]), CELLS]
    header = st.lists(st.sampled_from(HEADERS.split()), min_size=width, max_size=width)
    regular = st.tuples(*(draw(st.sampled_from(kinds)) for _ in range(width)))
    rows = draw(st.lists(header | st.lists(CELLS, max_size=5), max_size=2))
    rows += draw(st.lists(regular, max_size=6)) + draw(st.lists(st.lists(CELLS), max_size=1))
    mark = draw(st.sampled_from([",", ";", "\t", " ", "   ", "|"]))
    encoding = draw(st.sampled_from(["utf-8", "utf-16", "cp1252", "gbk"]))
    return "\n".join(map(mark.join, rows)).encode(encoding, "replace")


@examples(150)
@given(tables(), st.dictionaries(st.sampled_from(["status", "count", "until"]), ROLE, max_size=1))
def test_any_table_gives_sound_observations_or_a_refusal(tmp_path, raw, roles):
    (file := tmp_path / "tests.csv").write_bytes(raw)
    for read in (
        lambda: read_observations(file, **roles),
        lambda: read_observations(file, column=1, **roles),
        lambda: read_lives(file, **roles).times,
    ):
        with suppress(InputError):
            data = read()
            assert len(data.lower) and (data.lower <= data.upper).all() and (data.count > 0).all()
            assert (np.isfinite(data.lower) | np.isfinite(data.upper)).all()


@examples(60)
@given(
    st.lists(st.floats(-1e12, 1e12), min_size=3, max_size=8, unique=True),
    st.sampled_from([(",", "."), (";", ","), ("\t", "."), (";", ".")]),
)
def test_numbers_written_in_full_read_back_exactly(read, values, marks):
    rows = [f"s{i}{marks[0]}{f'{v:.17e}'.replace('.', marks[1])}" for i, v in enumerate(values)]
    assert read("\n".join([f"Specimen{marks[0]}Load", *rows])).lower.tolist() == values


def test_a_damaged_workbook_is_read_rightly_or_refused(workbook):
    file = workbook(Tests=[["Load"], [1.5], [2.5], [4]])

    @examples(60)
    @given(mutated(file.read_bytes()))
    def check(raw):
        file.write_bytes(raw)
        with suppress(InputError):
            assert read_observations(file).lower.tolist() == [1.5, 2.5, 4]

    check()
