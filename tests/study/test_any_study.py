"""Whatever a study holds, the loader answers or refuses."""

import copy
import json
from contextlib import suppress

from hypothesis import given
from hypothesis import strategies as st
from support.generated_input import examples, mutated, plain_values

import bayes_rel as br
from bayes_rel.problem.problem import compile_problem
from bayes_rel.serialization import plain


def places(node, path=()):
    entries = node.items() if isinstance(node, dict) else enumerate(node)
    for key, value in entries:
        yield (*path, key), value
        if isinstance(value, dict | list):
            yield from places(value, (*path, key))


@examples(120)
@given(data=st.data())
def test_any_value_under_any_key_is_taken_or_refused(every_key, data):
    path, content = every_key
    known = list(places(content))
    keys = st.sampled_from(sorted({str(place[-1]) for place, _ in known}))
    values = plain_values(keys) | st.sampled_from([value for _, value in known])
    overrides = {}
    for _ in range(data.draw(st.integers(1, 2))):
        *parents, last = data.draw(st.sampled_from([place for place, _ in known]))
        key = ".".join(map(str, [*parents, data.draw(st.just(last) | keys)]))
        overrides[key] = copy.deepcopy(data.draw(values))
    with suppress(br.InputError):
        study = br.load_study(path, overrides, allow_code=True)
        json.dumps(plain(compile_problem(study.problem).describe()), allow_nan=False)


@examples(40)
@given(data=st.data())
def test_a_damaged_file_is_read_or_refused_by_name(every_key, data):
    damaged = every_key[0].with_name("damaged.toml")
    damaged.write_bytes(data.draw(mutated(every_key[0].read_bytes())))
    try:
        br.load_study(damaged, allow_code=True)
    except br.InputError as error:
        assert str(error).startswith(str(damaged))
