"""A study's variable whose data name a column of causes: the life of a unit."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from bayes_rel import checks
from bayes_rel.data.lives import read_lives
from bayes_rel.errors import InputError, at
from bayes_rel.inference.life.choices import NAMES, Choices
from bayes_rel.inference.life.competing import Competing

_DATA_KEYS = ("file", "time", "cause", "sheet", "status", "count", "until", "status_words")
_KEYS = ("data", "family", "causes", "shared", "uncertainty", "estimator", *NAMES)


def is_life(entry: Mapping[str, Any]) -> bool:
    data = entry.get("data")
    return "shared" in entry or (isinstance(data, Mapping) and bool({"cause", "time"} & set(data)))


def read_life(
    entry: Mapping[str, Any], folder: Path, read_parameter: Callable[[Any], Any]
) -> Competing:
    given = dict(checks.table(entry, _KEYS))
    with at("data"):
        data = given.pop("data", {})
        options = dict(checks.table({"file": data} if isinstance(data, str) else data, _DATA_KEYS))
        if not isinstance(options.get("file"), str):
            raise InputError('it needs the name of a file. Add file = "lives.csv".')
    lives = read_lives(
        options.pop("file"), folder=folder, causes=given.pop("causes", None), **options
    )
    for key in (key for key in NAMES if key in given):
        with at(key):
            if isinstance(value := given[key], Mapping) and "family" not in value:
                given[key] = {cause: read_parameter(own) for cause, own in value.items()}
            else:
                given[key] = read_parameter(value)
    return Competing(lives, Choices.read(lives.causes, **given))
