"""Declaring an option once, as a field of a frozen dataclass.

The field's name is its study key, its Python keyword and its flag. The declaration says how a value
is checked, and the study's schema and the command line are both derived from it.
"""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from bayes_rel import checks
from bayes_rel.errors import InputError, at

T = TypeVar("T")


@dataclass(frozen=True)
class Kind:
    """The values that an option takes."""

    read: Callable[[Any], Any]  # checks a user's value, and raises InputError
    schema: Mapping[str, Any]  # the same rule in JSON Schema
    write: Callable[[Any], Any] = lambda value: value  # the inverse of `read`


@dataclass(frozen=True)
class Option:
    kind: Kind
    default: Any
    help: str


def option(default: T, kind: Kind, help: str) -> T:
    """The field of a dataclass that users may set."""
    return field(default=default, metadata={"option": Option(kind, default, help)})


def options_of(*owners: Any) -> dict[str, Option]:
    """The options that some dataclasses declare, by key."""
    return {
        each.name: each.metadata["option"]
        for owner in owners
        for each in fields(owner)
        if "option" in each.metadata
    }


def read_options(given: Any, options: Mapping[str, Option], prefix: str = "") -> dict[str, Any]:
    """Check a user's table of options. One that is None counts as not given."""
    values = {}
    for key, value in checks.table(given, options).items():
        if value is not None:
            with at(prefix + key):
                values[key] = options[key].kind.read(value)
    return values


def whole(least: int, most: float = math.inf) -> Kind:
    ceiling = {"maximum": int(most)} if most < math.inf else {}
    schema = {"type": "integer", "minimum": least, **ceiling}
    return Kind(lambda value: checks.whole(value, least, most), schema)


def between(low: float, high: float, example: float) -> Kind:
    schema = {"type": "number", "exclusiveMinimum": low, "exclusiveMaximum": high}
    return Kind(lambda value: checks.between(value, low, high, example), schema)


def choice(names: Collection[str]) -> Kind:
    return Kind(lambda value: checks.choice(value, names), {"enum": list(names)})


def registered(objects: Mapping[str, Any]) -> Kind:
    """One of several objects that have a `name`, such as the methods."""
    return Kind(
        read=lambda value: objects[checks.choice(value, objects)],
        schema={"enum": list(objects)},
        write=lambda chosen: chosen.name,
    )


def set_of(kind: Kind, example: str) -> Kind:
    """A list of values, which is sorted and loses its repeats."""

    def read(value: Any) -> tuple[Any, ...]:
        if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
            raise InputError(f"{checks.shown(value)} is not a list. Give one such as {example}.")
        return tuple(sorted(set(map(kind.read, value))))

    return Kind(read, {"type": "array", "items": kind.schema})


def one_or_named(kind: Kind) -> Kind:
    """One value for all, or a table of them by name."""

    def read(value: Any) -> Any:
        if not isinstance(value, Mapping):
            return kind.read(value)
        values = {}
        for name, entry in checks.table(value).items():
            with at(name):
                values[name] = kind.read(entry)
        return values

    table = {"type": "object", "additionalProperties": kind.schema}
    return Kind(read, {"anyOf": [kind.schema, table]})


def _read_switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{checks.shown(value)} will not do. Give true or false, without quotes.")
    return value


def _read_confidence(value: Any) -> float:
    if not 0.5 <= checks.number(value) < 1:
        raise InputError(
            f"{value} is out of range. Give a share from 0.5 to below 1, such as 0.95."
        )
    return float(value)


SWITCH = Kind(_read_switch, {"type": "boolean"})
CONFIDENCE = Kind(_read_confidence, {"type": "number", "minimum": 0.5, "exclusiveMaximum": 1})
PROBABILITY = between(0, 1, 1e-3)
