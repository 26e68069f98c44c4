"""From the text of options to the keywords of the library's functions."""

from collections.abc import Callable
from typing import Any

from bayes_rel.errors import at
from bayes_rel.study.toml_file import parse_assignment
from bayes_rel.study.variables import read_parameter


def drop_unset(**keywords: Any) -> dict[str, Any]:
    """An option that was not given leaves the library's default in force."""
    return {key: value for key, value in keywords.items() if value is not None}


def parse_status_words(texts: list[str] | None) -> dict[str, str] | None:
    """Each text is WORD=KIND."""
    pairs = (text.partition("=") for text in texts or [])
    return {word: kind for word, _, kind in pairs} or None


def parse_parameters(
    option: str, texts: list[str] | None, check_name: Callable[[str], object] | None = None
) -> dict[str, Any]:
    """Each text is NAME=VALUE, where the value is a number or a distribution as a TOML table."""
    parameters = {}
    for name, value in (parse_assignment(text, option) for text in texts or []):
        with at(f"{option} {name}"):
            if check_name:
                check_name(name)
            parameters[name] = read_parameter(value)
    return parameters
