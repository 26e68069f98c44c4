import pytest

from bayes_rel.results.conclusion import ceiling_text


@pytest.mark.parametrize(
    ("pf", "text"),
    [
        (0.424, "0.43"),
        (1.41e-4, "1.5e-4"),
        (1.4e-4, "1.4e-4"),
        (9.91e-3, "1.0e-2"),
        (0.0995, "0.10"),
    ],
)
def test_a_ceiling_is_rounded_up(pf, text):
    assert ceiling_text(pf) == text
