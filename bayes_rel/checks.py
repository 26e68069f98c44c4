"""Checks on the plain values that users write in studies and pass to functions."""

import math
import numbers
import sys
from collections.abc import Collection, Mapping
from typing import Any, cast

from bayes_rel.errors import InputError, nearest


def number(value: Any) -> float:
    if getattr(value, "shape", None) == () and hasattr(value, "item"):
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        quotes = ", without quotes" if isinstance(value, str) else ""
        raise InputError(f"{shown(value)} is not a number. Give one{quotes}.")
    if not abs(cast(float, value)) <= sys.float_info.max:
        raise InputError(f"{shown(value)} is not finite. Give a finite number.")
    return float(value)


def whole(value: Any, least: int, most: float = math.inf) -> int:
    exact = value if isinstance(value, int) and not isinstance(value, bool) else number(value)
    if exact != int(exact) or not least <= exact <= most:
        span = f"from {least} to {most:,.0f}" if most < math.inf else f"of at least {least}"
        raise InputError(f"{shown(value)} will not do. Give a whole number {span}.")
    return int(exact)


def between(value: Any, low: float, high: float, example: float) -> float:
    if not low < number(value) < high:
        raise InputError(
            f"{shown(value)} is out of range. "
            f"Give a number above {low:g} and below {high:g}, such as {example:g}."
        )
    return number(value)


def choice(value: Any, options: Collection[str]) -> str:
    if not isinstance(value, str) or value not in options:
        raise InputError(f"{shown(value)} is not one of the choices. {nearest(value, options)}")
    return value


def table(value: Any, keys: Collection[str] | None = None) -> Mapping[str, Any]:
    """A mapping with text keys, all of them among `keys` if those are given."""
    if not isinstance(value, Mapping):
        holding = f" with keys from: {', '.join(keys)}" if keys else " of names and values"
        raise InputError(f"{shown(value)} is not a table. Give a table{holding}.")
    for key in value:
        if not isinstance(key, str):
            raise InputError(f"the name {key!r} is not text. Put it in quotes.")
        if keys is not None and key not in keys:
            raise InputError(f'unknown key "{key}". {nearest(key, keys)}')
    return value


def shown(value: Any) -> str:
    """A value as a message quotes it."""
    text = f'"{value}"' if isinstance(value, str) else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
