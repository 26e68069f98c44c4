import numpy as np
import pytest

from bayes_rel.problem.system import Gate
from bayes_rel.reliability.first_order_system import system_beta


@pytest.mark.parametrize(("sign", "expected"), [("|", 3.0), ("&", 4.5)])
def test_many_fully_correlated_modes_fail_as_the_deciding_one(sign, expected):
    rule, beta = Gate(sign, tuple("abcd")), np.array([[3.5, 3.0, 4.5, 3.0]])
    assert system_beta(rule, beta, np.ones((1, 4, 4))) == pytest.approx([expected], abs=1e-6)
