"""The rule by which limit states make a system fail."""

import functools
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

from bayes_rel import limits
from bayes_rel.errors import InputError, nearest
from bayes_rel.problem.formulas.parser import MOST_NESTING

T = TypeVar("T")


@dataclass(frozen=True)
class Gate:
    """Fails where any of its parts fails ("|"), or where all do ("&")."""

    sign: str
    parts: tuple["Rule", ...]


Rule = Gate | str


def fold(
    rule: Rule, values: Mapping[str, T], either: Callable[[T, T], T], both: Callable[[T, T], T]
) -> T:
    """Combine a value for each limit state in the way that the rule combines their failures."""
    if isinstance(rule, str):
        return values[rule]
    parts = (fold(part, values, either, both) for part in rule.parts)
    return functools.reduce(either if rule.sign == "|" else both, parts)


def modes_of(rule: Rule) -> tuple[str, ...]:
    if isinstance(rule, str):
        return (rule,)
    return tuple(dict.fromkeys(mode for part in rule.parts for mode in modes_of(part)))


def parse_rule(text: object, modes: Sequence[str], kind: str = "a limit state") -> Rule:
    """By recursive descent, in which & binds tighter than |."""
    mend = 'Write "any", "all", or a rule such as "a | (b & c)".'
    if not isinstance(text, str):
        raise InputError(f"{text!r} is not text. {mend}")
    limits.CHARACTERS.check(len(text))
    if text.strip() in ("any", "all"):
        return Gate("|" if text.strip() == "any" else "&", tuple(modes))
    pending = ["", *reversed(re.findall(r"[\w-]+|\S", text))]

    def refuse() -> InputError:
        found = f'"{pending[-1]}"' if pending[-1] else "the end"
        return InputError(f'{found} is out of place in "{text[:80]}". {mend}')

    def gate(sign: str, depth: int) -> Rule:
        parts = []
        while True:
            parts.append(gate("&", depth) if sign == "|" else single(depth))
            if pending[-1] != sign:
                return Gate(sign, tuple(parts)) if len(parts) > 1 else parts[0]
            pending.pop()

    def single(depth: int) -> Rule:
        if pending[-1] == "(" and depth < MOST_NESTING:
            pending.pop()
            inner = gate("|", depth + 1)
            if pending[-1] != ")":
                raise refuse()
            pending.pop()
            return inner
        if pending[-1] in modes:
            return pending.pop()
        if re.match(r"\w", pending[-1]):
            hint = nearest(pending[-1], [*modes, "any", "all"])
            raise InputError(f'"{pending[-1]}" is not {kind}. {hint}')
        raise refuse()

    rule = gate("|", 0)
    if pending[-1]:
        raise refuse()
    return rule
