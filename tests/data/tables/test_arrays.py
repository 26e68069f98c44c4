from math import inf, nan

import numpy as np
import pandas as pd
import pytest

from bayes_rel.data.read import read_observations
from bayes_rel.errors import InputError


@pytest.mark.parametrize(
    "source",
    [
        [3, 4.0, "5"],
        (3, 4, 5),
        range(3, 6),
        [[3], [4], [5]],
        np.array([[3], [4], [5]], dtype=np.float32),
        pd.Series([3, 4, 5], index=[9, 2, 4]),
        pd.DataFrame({"part": ["a", "b", "c"], "x": [3, 4, 5]}),
        {"x": np.array([3, 4, 5])},
    ],
)
def test_every_container_gives_the_same_values(source):
    data = read_observations(source)
    assert (data.lower.tolist(), data.rows.tolist(), data.file) == ([3, 4, 5], [1, 2, 3], None)


def test_a_jax_array_is_read():
    jnp = pytest.importorskip("jax.numpy")
    assert read_observations(jnp.array([[1.5], [2.5]])).lower.tolist() == [1.5, 2.5]


def test_observations_pass_through():
    data = read_observations([1, 2])
    assert read_observations(data) is data


def test_arrays_give_status_counts_and_ends():
    data = read_observations(
        [1, 2, 3], status=[True, "interval", np.False_], count=[1, 2, 7], until=[None, 2.5, nan]
    )
    assert (data.upper.tolist(), data.n) == ([1, 2.5, inf], 10)


def test_a_data_frame_is_read_by_column_names():
    frame = pd.DataFrame({"Hours ": [10, 20], "Load": [1.5, 2.5], "Broke": [True, False]})
    assert read_observations(frame, column="hours", status="BROKE").upper.tolist() == [10, inf]


@pytest.mark.parametrize("dtype", ["float64", "Int64", "object"])
def test_a_missing_value_in_pandas_is_skipped_with_a_mild_warning(dtype):
    data = read_observations(pd.Series([1, None, 3], dtype=dtype))
    assert (data.lower.tolist(), data.rows.tolist()) == ([1, 3], [1, 3])
    assert [(n.code, n.serious) for n in data.diagnostics] == [("missing_values", False)]


@pytest.mark.parametrize(
    ("source", "options", "expected"),
    [
        ([1, nan], {}, "value 2: it is missing"),
        ([1, None], {}, "value 2: it is missing"),
        (np.ma.masked_equal([1, 9], 9), {}, "value 2: it is missing"),
        ({"x": [1, None]}, {}, 'row 2, column "x": it is missing'),
        ([1, inf], {}, "not a finite number"),
        ([1, True], {}, 'value 2: "True" is not a number'),
        ([1, 2j], {}, "is not a number"),
        ([[1, 2], [3, 4]], {}, "is not a number"),
        (np.array([1, 2], dtype="timedelta64[ns]"), {}, "is not a number"),
        (np.ones((3, 2)), {}, "several columns"),
        ([], {}, "no values"),
        ({}, {}, "no columns"),
        (5, {}, "is not data"),
        ({1.0, 2.0}, {}, "is not data"),
        ({"x": [1, 2], "y": [1]}, {}, "has length 1"),
        ([1, 2], {"status": ["F"]}, "status has length 1"),
        ([1, 2], {"status": "event"}, "Give a list"),
        ([1, 2], {"count": [1, 0.5]}, 'count 2: "0.5" is not a count'),
        ([1, 2], {"column": "x"}, "does not apply"),
        ([1, 2], {"status": pd.Series([0, 1], name="censored")}, "suggests the opposite"),
        (pd.Series([1, 2]), {"status": pd.Series([1, 0], index=[1, 0])}, "different indexes"),
    ],
)
def test_bad_data_in_memory_are_refused(source, options, expected):
    with pytest.raises(InputError) as caught:
        read_observations(source, **options)
    assert expected in str(caught.value)
