import numpy as np
import pytest

from bayes_rel.problem.system import Gate
from bayes_rel.reliability.systems.first_order import system_beta


@pytest.mark.parametrize(("sign", "expected"), [("|", 3.0), ("&", 4.5)])
def test_many_fully_correlated_modes_fail_as_the_deciding_one(sign, expected):
    rule, beta = Gate(sign, tuple("abcd")), np.array([[3.5, 3.0, 4.5, 3.0]])
    # The integral has 512 points, and one part in 512 of Pf is 6e-4 in β.
    assert system_beta(rule, beta, np.ones((1, 4, 4))) == pytest.approx([expected], abs=6e-4)
