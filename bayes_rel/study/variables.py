"""A study's `[variables]` tables to variables."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayes_rel import checks
from bayes_rel.data.observations import Observations
from bayes_rel.data.read import read_observations
from bayes_rel.distributions.catalog import FAMILIES, family_spec
from bayes_rel.distributions.variable import Variable
from bayes_rel.errors import InputError, at
from bayes_rel.inference.declared import Declared
from bayes_rel.inference.summary import Summary
from bayes_rel.inference.tested import Tested

_DATA_KEYS = ("file", "column", "sheet", "status", "count", "until", "status_words")
_SOURCES = ("data", "n", "uncertainty")
_MOST_NESTING = 4


def read_variable(entry: Any, folder: Path) -> Variable:
    if isinstance(entry, int | float):
        raise InputError("a plain number is not random. Move it to [constants].")
    family, parameters = _family_and_parameters(entry, _SOURCES, 0)
    uncertainty = entry.get("uncertainty", "posterior")
    if "data" in entry and "n" in entry:
        raise InputError("n is for a summary, and data are counted for you. Remove one of them.")
    if "data" in entry:
        return Tested(_read_data(entry["data"], folder), family, parameters, uncertainty)
    if "n" in entry:
        return Summary(family, parameters, entry["n"], uncertainty)
    if entry.get("uncertainty", "none") != "none":
        raise InputError("uncertainty needs tests to come from. Add n or data, or remove it.")
    return Declared(family, parameters)


def _family_and_parameters(
    entry: Any, others: tuple[str, ...], depth: int
) -> tuple[str, dict[str, Any]]:
    if "family" not in checks.table(entry):
        checks.table(entry, ["family", *others, *(k for s in FAMILIES.values() for k in s.keys)])
        raise InputError('family is missing. Add one, such as family = "normal".')
    with at("family"):
        spec = family_spec(entry["family"])
    checks.table(entry, ["family", *spec.keys, *others])
    parameters = {key: entry[key] for key in entry if key in spec.keys}
    for key, value in parameters.items():
        if isinstance(value, Mapping):
            with at(key):
                if depth >= _MOST_NESTING:
                    raise InputError("judgements are nested too deeply. Give a number here.")
                parameters[key] = Declared(*_family_and_parameters(value, (), depth + 1))
    return spec.name, parameters


def _read_data(data: Any, folder: Path) -> Observations:
    if not isinstance(data, Mapping):
        return read_observations(data, folder=folder)
    with at("data"):
        options = dict(checks.table(data, _DATA_KEYS))
        if not isinstance(options.get("file"), str):
            raise InputError('it needs the name of a file. Add file = "tests.csv".')
    return read_observations(options.pop("file"), folder=folder, **options)
