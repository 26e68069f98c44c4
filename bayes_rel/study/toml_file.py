"""Reading a study's text, and overriding its keys."""

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from bayes_rel import limits
from bayes_rel.errors import InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_toml(path: Path) -> tuple[dict[str, Any], bytes]:
    """The tables, and the file's bytes for its hash."""
    try:
        raw = limits.STUDY_BYTES.read(path)
    except OSError as error:
        raise InputError(f"this cannot be read ({error.strerror}). Name a TOML file.") from None
    marked = (encoding for mark, encoding in _BYTE_ORDER_MARKS.items() if raw.startswith(mark))
    try:
        text = re.sub(r"\r+\n?", "\n", raw.decode(next(marked, "utf-8-sig")))
    except UnicodeDecodeError as error:
        line = raw[: error.start].count(b"\n") + 1
        raise InputError(f"line {line} is not UTF-8 text. Save the file as UTF-8.") from None
    try:
        return tomllib.loads(text), raw
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not valid TOML: {error}. {_mend(text, str(error))}") from None


def _mend(text: str, error: str) -> str:
    found = re.search(r"line (\d+)", error)
    line = text.split("\n")[int(found[1]) - 1].strip() if found else ""
    shown = f" The line is: {line[:100]}" if line else ""
    if re.search("[“”‘’\u00a0−]", line):
        return f"Retype its quotes, spaces and minus signs as plain ones.{shown}"
    if "overwrite" in error or "twice" in error:
        return f"Remove one of the two.{shown}"
    if "\\" in line:
        return f"Write paths with /, or in single quotes.{shown}"
    return f"Put text and expressions in quotes, and write numbers like 1500, 0.5 or 2e6.{shown}"


def parse_assignment(text: str, option: str = "--set") -> tuple[str, Any]:
    """`KEY=VALUE`, where a value that is not TOML is a number if it can be, and else text."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f'"{text}" is not KEY=VALUE. Put = between the two.', (option,))
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):
        is_number = re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", value.strip())
        return key.strip(), float(value) if is_number else value.strip()


def override(content: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key. A number in it counts the entries of a list from 0."""
    node: Any = content
    parts = key.split(".")
    for depth, part in enumerate(parts):
        index: Any = part
        if isinstance(node, list):
            if not part.isdecimal() or int(part) >= len(node):
                raise InputError(
                    f"{'.'.join(parts[:depth])} has entries 0 to {len(node) - 1}. Name one."
                )
            index = int(part)
        elif not isinstance(node, dict):
            raise InputError(f"{'.'.join(parts[:depth])} is not a table. Set it as a whole.")
        if depth == len(parts) - 1:
            node[index] = value
        else:
            node = node[index] if isinstance(node, list) else node.setdefault(part, {})
