"""The unit cube in which the search runs."""

import numpy as np
import pytest

from bayes_rel.analyses.design.program.space import Coordinates
from bayes_rel.analyses.design.spec import Range

COORDINATES = Coordinates({"w": Range(1, 16, 2), "fixed": Range(3, 3, 3), "e": Range(-1, 3, 2)})


def test_a_positive_range_is_geometric_and_a_signed_one_is_even():
    assert COORDINATES.start == pytest.approx([0.25, 0.75])
    middle = COORDINATES.to_values(np.array([0.5, 0.5]))
    assert middle == pytest.approx({"w": 4, "fixed": 3, "e": 1})


def test_the_corners_are_exactly_the_ends_of_the_ranges():
    coordinates = Coordinates({"a": Range(0, 0.7, 0.1), "b": Range(1e-9, 0.3, 0.1)})
    assert coordinates.to_values(np.zeros(2)) == {"a": 0, "b": 1e-9}
    assert coordinates.to_values(np.ones(2)) == {"a": 0.7, "b": 0.3}


def test_the_derivatives_are_those_of_the_power_law_and_the_line():
    assert COORDINATES.derivatives(np.array([0.5, 0.5])) == pytest.approx([4 * np.log(16), 4])
