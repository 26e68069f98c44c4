"""Typed results to the plain dicts and lists of a JSON document.

Results are frozen dataclasses whose field names are the document's keys, in the document's order.
`plain` converts them once, at the edge.
"""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

OPTIONAL = {"document": "optional"}
"""Metadata of a field whose key is left out where its value is None."""

INLINE = {"document": "inline"}
"""Metadata of a field whose own keys stand among its owner's. None adds no keys."""


def plain(value: Any, strict: bool = True) -> Any:
    """A copy in JSON's types. If `strict`, a number that is not finite becomes null."""
    if isinstance(value, float):
        return float(value) if math.isfinite(value) or not strict else None
    if isinstance(value, Mapping):
        return {key: plain(entry, strict) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [plain(entry, strict) for entry in value]
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist(), strict)
    if is_dataclass(value):
        return _plain_fields(value, strict)
    return value


def _plain_fields(record: Any, strict: bool) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for field in fields(record):
        value, role = getattr(record, field.name), field.metadata.get("document")
        if role and value is None:
            continue
        if role == "inline":
            keys |= plain(value, strict)
        else:
            keys[field.name] = plain(value, strict)
    return keys
