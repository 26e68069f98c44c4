"""The description of an outside program or a plain Python function, checked as it is made."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from bayes_rel import checks
from bayes_rel.errors import InputError, at, nearest
from bayes_rel.solvers import deck
from bayes_rel.solvers.protocols import PROTOCOLS

_COMMAND_KEYS = ("protocol", "template", "input_file", "output_file", "read")


@dataclass(frozen=True, kw_only=True, eq=False)
class Solver:
    """A program or a Python function that turns `inputs` into `outputs`, one point at a time.

    The arguments are the keys of a study's `[solvers.NAME]`. Give a `command`, or a `function`:
    any callable, or "file.py:name". Relative files are found in `folder`, by default the current
    one. A run that fails counts as neither safe nor a failure, unless `on_failure` says which.

    >>> Solver(command=["./beam", "{input}", "{output}"], inputs=["X", "Y"], outputs=["stress"])
    """

    inputs: Sequence[str]
    outputs: Sequence[str]
    command: Sequence[str | os.PathLike[str]] | None = None
    function: Callable[..., Any] | str | None = None
    protocol: str | None = None
    template: str | os.PathLike[str] | None = None
    input_file: str | None = None
    output_file: str | None = None
    read: Mapping[str, Any] | None = None
    files: Sequence[str | os.PathLike[str]] = ()
    environment: Mapping[str, str] = field(default_factory=dict)
    version: str | None = None
    timeout: float | None = None
    on_failure: str | None = None  # "failure" or "safe"
    folder: str | os.PathLike[str] = "."
    name: str = "solver"

    def __post_init__(self) -> None:
        for key, check in _CHECKS.items():
            value = getattr(self, key)
            if value is not None or key in _NEVER_NONE:
                with at(key):
                    object.__setattr__(self, key, check(value))
        if both := [name for name in self.outputs if name in self.inputs]:
            raise InputError(f'"{both[0]}" is an input too. Rename the output.', ("outputs",))
        if (self.command is None) == (self.function is None):
            has = "neither a command nor" if self.command is None else "both a command and"
            raise InputError(f"it has {has} a function. Give one of the two.")
        if self.command is not None:
            self._check_command()
        elif given := [key for key in _COMMAND_KEYS if getattr(self, key) is not None]:
            raise InputError("this is for a command, not a function. Remove it.", (given[0],))

    def _check_command(self) -> None:
        if self.protocol is None:
            object.__setattr__(self, "protocol", "template" if self.template else "json")
        if (self.protocol == "template") != (self.template is not None):
            raise InputError(
                'protocol = "template" goes with a template file. Give both, or neither.',
                ("template",),
            )
        for name in self.read or ():
            if name not in self.outputs:
                raise InputError(
                    f'"{name}" is not an output. {nearest(name, self.outputs)}', ("read",)
                )
        known = ("input", "output", *self.inputs)
        for word in map(str, self.command or ()):
            if re.fullmatch(r"[<>|&;]+|2>&1", word):
                raise InputError(
                    f'there is no shell to act on "{word}". Put the line in a script and run it.',
                    ("command",),
                )
            found = re.fullmatch(r"(?:-[\w-]+=)?\{(\w+)\}", word)
            if found and found[1] not in known:
                raise InputError(
                    f"{word} stands for nothing. {nearest(found[1], known)}", ("command",)
                )


KEYS = tuple(f.name for f in fields(Solver) if f.name not in ("folder", "name"))


def describe_solver(solver: Solver) -> dict[str, Any]:
    """What was given, as JSON. The environment may hold secrets, and is left out."""
    given = {key: getattr(solver, key) for key in KEYS if key != "environment"}
    if callable(solver.function):
        given["function"] = getattr(solver.function, "__name__", type(solver.function).__name__)
    return {k: list(v) if isinstance(v, tuple) else v for k, v in given.items() if v}


def _check_text(value: Any) -> str:
    value = os.fspath(value) if isinstance(value, os.PathLike) else value
    if not isinstance(value, str) or "\0" in value:
        raise InputError(f"{checks.shown(value)} is not text. Give text in quotes.")
    return value


def _check_texts(value: Any, example: str) -> tuple[str, ...]:
    if not isinstance(value, list | tuple):
        raise InputError(f"{checks.shown(value)} is not a list. Give one, such as {example}.")
    return tuple(map(_check_text, value))


def _check_names(value: Any) -> tuple[str, ...]:
    names = _check_texts(value, '["X", "Y"]')
    if not names:
        raise InputError("the list is empty. Name at least one.")
    for name in names:
        if not name.isidentifier():
            raise InputError(
                f'"{name}" will not do: a name has letters, digits and _, and no digit first. '
                "Rename it."
            )
        if names.count(name) > 1:
            raise InputError(f'"{name}" stands twice. Remove one.')
    return names


def _check_words(value: Any) -> tuple[str, ...]:
    words = _check_texts(
        value, '["python3", "beam.py", "{input}", "{output}"], since there is no shell'
    )
    if not words or not words[0].strip():
        raise InputError("it names no program. Put the program first.")
    return words


def _check_function(value: Any) -> Any:
    if callable(value) or (isinstance(value, str) and re.fullmatch(r"[^\0]+\.py:[\w.]+", value)):
        return value
    raise InputError(f'{checks.shown(value)} is not a function. Write it as "file.py:name".')


def _check_environment(value: Any) -> dict[str, str]:
    for name in checks.table(value):
        if not re.fullmatch(r"[^=\0]+", name):
            raise InputError(f"{checks.shown(name)} cannot be a variable's name. Rename it.")
    return {name: str(v) if type(v) is int else _check_text(v) for name, v in value.items()}


def _check_timeout(value: Any) -> float:
    if (seconds := checks.number(value)) <= 0:
        raise InputError(f"{value} is not above 0. Give the seconds that one run may take.")
    return seconds


def _check_read(value: Any) -> dict[str, dict[str, Any]]:
    rules = {}
    for name, rule in checks.table(value).items():
        with at(name):
            rules[name] = deck.check_rule(rule)
    return rules


_NEVER_NONE = ("inputs", "outputs", "files", "environment", "folder", "name")
_CHECKS: dict[str, Callable[[Any], Any]] = {
    "inputs": _check_names,
    "outputs": _check_names,
    "command": _check_words,
    "function": _check_function,
    "protocol": lambda value: checks.choice(value, PROTOCOLS),
    "template": _check_text,
    "input_file": deck.check_file_name,
    "output_file": deck.check_file_name,
    "read": _check_read,
    "files": lambda value: _check_texts(value, '["mesh.inp", "materials/*.dat"]'),
    "environment": _check_environment,
    "version": lambda value: str(value) if type(value) in (int, float) else _check_text(value),
    "timeout": _check_timeout,
    "on_failure": lambda value: checks.choice(value, ("failure", "safe")),
    "folder": lambda value: Path(_check_text(value)).expanduser().absolute(),
    "name": _check_text,
}
