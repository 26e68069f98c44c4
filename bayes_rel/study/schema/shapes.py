"""The building blocks of the schema."""

from collections.abc import Iterable
from typing import Any

Shape = dict[str, Any]

TEXT: Shape = {"type": "string"}
NUMBER: Shape = {"type": "number"}
SWITCH: Shape = {"type": "boolean"}
POSITIVE = NUMBER | {"exclusiveMinimum": 0}
PROBABILITY = POSITIVE | {"exclusiveMaximum": 1}
COUNT: Shape = {"type": "integer", "minimum": 1}
FORMULA: Shape = {"type": ["string", "number"]}


def table(keys: Iterable[str], /, *required: str, **shapes: Shape) -> Shape:
    """These keys and no others. One that is given no shape may hold anything."""
    closed = {"properties": {key: shapes.get(key, {}) for key in keys}}
    needs = {"required": list(required)} if required else {}
    return {"type": "object", **closed, "additionalProperties": False, **needs}


def named(shape: Shape) -> Shape:
    """A table whose keys are the user's own names."""
    return {"type": "object", "additionalProperties": shape}


def listed(shape: Shape) -> Shape:
    return {"type": "array", "items": shape}


def either(*shapes: Shape) -> Shape:
    return {"anyOf": list(shapes)}


def one_or_more(shape: Shape) -> Shape:
    return either(shape, listed(shape))


def choice(options: Iterable[str]) -> Shape:
    return {"enum": list(options)}


def reference(name: str) -> Shape:
    return {"$ref": f"#/definitions/{name}"}


def described(shape: Shape, description: str) -> Shape:
    return {"description": description, **shape}
