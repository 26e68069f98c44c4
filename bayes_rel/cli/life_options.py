"""The options of `life` that may differ by cause, as `bayes_rel.life` takes them."""

from typing import Any

from bayes_rel import checks
from bayes_rel.errors import at
from bayes_rel.inference.life.choices import NAMES, THE_REST
from bayes_rel.study.toml_file import parse_assignment
from bayes_rel.study.variables import read_parameter


def families(texts: list[str]) -> dict[str, str]:
    """Each text is FAMILY or CAUSE=FAMILY."""
    pairs = (text.rpartition("=") for text in texts)
    return {cause.strip() or THE_REST: family.strip() for cause, _, family in pairs}


def parameters(texts: list[str]) -> dict[str, Any]:
    """Each text is NAME=VALUE or CAUSE.NAME=VALUE."""
    given: dict[str, dict[str, Any]] = {}
    for key, value in (parse_assignment(text, "--parameter") for text in texts):
        cause, _, name = key.rpartition(".")
        with at(f"--parameter {key}"):
            by_cause = given.setdefault(checks.choice(name, NAMES), {})
            by_cause[cause or THE_REST] = read_parameter(value)
    return {name: v[THE_REST] if list(v) == [THE_REST] else v for name, v in given.items()}
