"""How a run goes wrong, and the check that its outputs are finite numbers."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bayes_rel import checks

# Fortran writes 1.0D+03, and drops the letter from an exponent of three digits: 1.0-100.
NUMBER = r"[-+]?(?:\d+\.\d*[-+]\d{3}(?![\d.])|(?:\d+\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?)"


class RunFailed(Exception):
    """One attempt gave no outputs. The message reads on from "it": "wrote no output.json"."""


@dataclass(frozen=True)
class Fault:
    """A run that failed on both attempts."""

    inputs: dict[str, float]
    reason: str
    error_output: str = ""
    folder: str | None = None
    mend: str = ""

    def __str__(self) -> str:
        point = ", ".join(f"{name} = {value:.6g}" for name, value in self.inputs.items())
        kept = f" Its folder is kept: {self.folder}." if self.folder else ""
        mend = f" {self.mend}" if self.mend else ""
        output = f" Its output ends:\n{self.error_output}" if self.error_output else ""
        return f"At {point} it {self.reason}.{mend}{kept}{output}"


RunOutcome = list[float] | Fault


def parse_output(name: str, value: Any) -> float:
    """An output as a float, from a number or from its text."""
    if isinstance(value, list) and len(value) == 1:
        value = value[0]
    if isinstance(value, str) and re.fullmatch(NUMBER, value.strip()):
        value = float(re.sub(r"[dD]|(?<=[\d.])(?=[-+])", "e", value.strip()))
    if type(value) not in (int, float) or not abs(value) <= 1e308:
        has_comma = isinstance(value, str) and re.search(r"\d,\d", value)
        wanted = "a number with a decimal point and no comma" if has_comma else "a finite number"
        raise RunFailed(f"gave {checks.shown(value)} for {name}, which is not {wanted}")
    return float(value)


def parse_outputs(answer: Any, names: Sequence[str]) -> list[float]:
    """The outputs in a JSON value: an object of them, a list in their order, or the only one."""
    if isinstance(answer, Mapping):
        if missing := [name for name in names if name not in answer]:
            only = f", only {checks.shown(list(answer))}" if answer else ""
            raise RunFailed(f'gave no "{missing[0]}"{only}')
        return [parse_output(name, answer[name]) for name in names]
    values = answer if isinstance(answer, list) else [answer]
    if len(values) != len(names):
        raise RunFailed(f"gave {len(values)} values, where the outputs are {', '.join(names)}")
    return [parse_output(name, value) for name, value in zip(names, values, strict=True)]
