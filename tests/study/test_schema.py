import json
import subprocess
import sys
import tomllib

import pytest
from jsonschema import Draft7Validator

import bayes_rel as br
from bayes_rel import checks
from bayes_rel.distributions.catalog import FAMILIES
from bayes_rel.study.schema import schema_text
from bayes_rel.study.toml_file import override

SCHEMA = json.loads(schema_text())
VALIDATOR = Draft7Validator(SCHEMA)


def nodes(node):
    if isinstance(node, dict):
        yield node
    for child in node.values() if isinstance(node, dict) else node:
        if isinstance(child, dict | list):
            yield from nodes(child)


def test_the_shipped_schema_is_the_printed_one(root):
    Draft7Validator.check_schema(SCHEMA)
    printed = subprocess.check_output([sys.executable, "-m", "bayes_rel", "schema"])
    shipped = (root / "bayes_rel/study.schema.json").read_text()
    assert json.loads(shipped) == json.loads(printed), "run `make interface`"


def test_the_shipped_studies_are_valid(root, every_key):
    studies = [every_key[0], *(root / "models").glob("*.toml")]
    assert len(studies) > 10
    for study in studies:
        VALIDATOR.validate(tomllib.loads(study.read_text("utf-8")))


def test_the_schema_has_the_keys_and_choices_that_the_loader_checks_for(every_key, monkeypatch):
    asked = {"table": set(), "choice": set()}
    for name, seen in asked.items():

        def spy(value, options=None, seen=seen, check=getattr(checks, name)):  # noqa: B008
            seen.add(frozenset(options or ()))
            return check(value, options)

        monkeypatch.setattr(checks, name, spy)
    br.load_study(every_key[0], allow_code=True)
    own = {"a", "R", "Seal"}  # mark the lists of the study's own names
    tables = [
        set(node["properties"])
        for node in nodes(SCHEMA)
        if node.get("type") == "object" and "properties" in node
    ]
    parameters = {key for spec in FAMILIES.values() for key in spec.keys}
    for keys in (keys for keys in asked["table"] if keys and not keys & own):
        # The loader checks a variable's keys for one family at a time.
        assert keys in tables or (keys & parameters and any(keys <= t for t in tables)), keys
    choices = [set(node["enum"]) for node in nodes(SCHEMA) if "enum" in node]
    for options in (options for options in asked["choice"] if not options & own):
        assert options in choices or options == {"posterior", "sampling", "none"}, options
    assert len(asked["table"]) > 20 and len(asked["choice"]) > 15


@pytest.mark.parametrize(
    ("key", "value"),
    [
        ("limit_state", {}),
        ("analysis.method", "from"),
        ("analysis.confidence", 95),
        ("analysis.draws", 0.5),
        ("constants.w", "2"),
        ("variables.R.family", "gauss"),
        ("variables.R.shape", 2),
        ("variables.X", {"mean": 1, "std": 1}),
        ("variables.S.mean.std_dev", 1),
        ("variables.E.data.colum", 1),
        ("variables.life.n", 5),
        ("correlations.0.value", 1.5),
        ("limit_states.a.load", "S"),
        ("design.constraints.0.on", "mean"),
        ("solvers.fem.command", "solve it"),
    ],
)
def test_the_schema_and_the_loader_refuse_the_same_slips(every_key, key, value):
    content = tomllib.loads(every_key[0].read_text())
    override(content, key, value)
    assert not VALIDATOR.is_valid(content)
    with pytest.raises(br.InputError):
        br.load_study(every_key[0], {key: value}, allow_code=True)
