"""Whatever is written, the parser gives Python's value or refuses."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support.generated_input import examples

from bayes_rel.errors import InputError
from bayes_rel.problem.formulas.expression import Expression
from bayes_rel.problem.formulas.parser import FUNCTIONS

USUAL = "x y pi 1 2. .5 1e999 1_0 ( ( ) ) , + - * / ** ^ < <= == !="
STRANGE = "1__0 1e 0x1 ² ٣ = . _ ' [ ] : ; \\ __import__ lambda if"
TOKENS = [*FUNCTIONS, *USUAL.split(), *STRANGE.split(), " ", "\n", "\0"]
VALUES = {"x": np.float64(1.5), "y": np.float64(-0.75), "k": np.float64(2)}


def joined(inner):
    signs = st.sampled_from(["+", "-", "*", "/", "**", "^"])
    calls = st.sampled_from(["({})", "-{}", "+{}", "abs({})", "exp({})", "tanh({})"])
    return st.builds("{} {} {}".format, inner, signs, inner) | st.builds(str.format, calls, inner)


@examples(400)
@given(st.lists(st.sampled_from(TOKENS), max_size=12).map("".join) | st.text(max_size=12))
def test_any_text_gives_a_number_or_a_refusal(text):
    try:
        expression = Expression.of(text)
    except InputError as error:
        assert error.message.endswith((".", "?"))
    else:
        assert isinstance(float(expression(dict.fromkeys(expression.names, VALUES["x"]))), float)


@examples(200)
@given(st.recursive(st.sampled_from(list(VALUES)), joined, max_leaves=8))
def test_precedence_is_pythons(text):
    with warnings.catch_warnings(action="ignore"):
        functions = {"abs": np.abs, "exp": np.exp, "tanh": np.tanh}
        expected = eval(text.replace("^", "**"), functions | VALUES)
    assert Expression.of(text)(VALUES) == pytest.approx(expected, nan_ok=True)


def test_a_typeset_sign_is_refused_with_the_plain_one():
    with pytest.raises(InputError, match=r'found "–" .* Write a plain "-" there'):
        Expression.of("R – S")
