"""Settings and strategies for the property-based tests.

EXAMPLES=20 in the environment tries twenty times as many.
"""

import datetime
import os
import tempfile

from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from hypothesis.configuration import set_hypothesis_home_dir

_home = tempfile.TemporaryDirectory(prefix="bayes-rel-hypothesis-")
set_hypothesis_home_dir(_home.name)

EDGES = [0, -1, 1, 2, 0.5, 1e-320, 1e-200, 1e200, 1.7e308, -1.7e308, 10**400, 2**63, True]
WORDS = ["", " ", "0", "R", "w", "1/0", "R < S", "a", "none", "any", "\0", "²", "٣", "..", "~x/y"]


def examples(count):
    return settings(
        max_examples=count * int(os.environ.get("EXAMPLES", 1)),
        derandomize=True,
        database=None,
        deadline=None,
        suppress_health_check=list(HealthCheck),
    )


def plain_values(keys):
    """Anything that TOML can hold."""
    leaves = st.sampled_from([*EDGES, *WORDS, datetime.date(2020, 1, 2), datetime.time(3)])
    leaves |= st.floats() | st.text(st.characters(exclude_characters="/"), max_size=5)
    return st.recursive(
        leaves,
        lambda inner: st.lists(inner, max_size=3) | st.dictionaries(keys, inner, max_size=2),
        max_leaves=4,
    )


@st.composite
def mutated(draw, raw):
    """These bytes with a few stretches cut out, repeated or replaced."""
    signs = st.sampled_from([bytes([sign]) for sign in b"\"'[]{}=.,;#-e0\n\r\t \0\xff"])
    for _ in range(draw(st.integers(1, 3))):
        start = draw(st.integers(0, len(raw)))
        end = start + draw(st.integers(0, 12))
        put = draw(signs | st.binary(max_size=3) | st.just(raw[start:end] * 2))
        raw = raw[:start] + put + raw[end:]
    return raw
