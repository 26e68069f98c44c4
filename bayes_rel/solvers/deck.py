"""Filling an input deck from a template, and finding numbers in a result file."""

import re
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

from bayes_rel import checks
from bayes_rel.errors import InputError, at
from bayes_rel.solvers.fault import RunFailed, parse_output

_PLACEHOLDER = re.compile(r"\{ *(\w+) *(?::([^{}\n]*))?\}")
# Fixed columns run together where a sign fills the gap: 1.0E+00-2.0E+00.
_FIELD_END = re.compile(r"[\s;=:|()\[\]\"]+|(?<=[eEdD][-+]\d\d)(?=[-+])")
_DECIMAL_COMMA = re.compile(r"[-+]?\d+(\.\d{3})*,\d+([eEdD][-+]?\d+)?")
_THOUSANDS = re.compile(r"[-+]?\d{1,3}(,\d{3})+(\.\d*)?")


def find_placeholders(template: str) -> set[str]:
    return {place[1] for place in _PLACEHOLDER.finditer(template)}


def fill(template: str, values: Mapping[str, float | str]) -> str:
    """Put in each `{name}` and `{name:format}` of `values`. Other braces are left as they are."""

    def write(place: re.Match[str]) -> str:
        if place[1] not in values:
            return place[0]
        value, form = values[place[1]], place[2] or ""
        whole = form.endswith("d") and isinstance(value, float) and value.is_integer()
        try:
            return format(int(value) if whole else value, form)
        except ValueError:
            raise InputError(
                f"{place[0]} cannot write {value}. Use a format such as {{{place[1]}:.10e}}."
            ) from None

    return _PLACEHOLDER.sub(write, template)


def check_file_name(name: Any) -> str:
    path = PurePath(name) if isinstance(name, str) and "\0" not in name else PurePath()
    if not path.parts or path.anchor or ".." in path.parts:
        raise InputError(
            f"{checks.shown(name)} is not a file in the run's own folder. "
            'Give a plain name, such as "job.dat".'
        )
    return path.as_posix()


def check_rule(rule: Any) -> dict[str, Any]:
    """Where an output stands: by `pattern`, or by `after`, `line` and `field`; in any `file`."""
    rule = {"pattern": rule} if isinstance(rule, str) else rule
    rule = dict(checks.table(rule, ("pattern", "after", "line", "field", "file")))
    for key, value in rule.items():
        with at(key):
            if key in ("line", "field"):
                rule[key] = checks.whole(value, 0 if key == "line" else 1)
            elif key == "file":
                rule[key] = check_file_name(value)
            elif not isinstance(value, str) or not value:
                raise InputError(f"{checks.shown(value)} will not do. Give text in quotes.")
    if "pattern" in rule:
        if rule.keys() & {"after", "line", "field"}:
            raise InputError("a pattern goes without after, line and field. Remove one kind.")
        try:
            groups = re.compile(rule["pattern"]).groups
        except (re.error, OverflowError) as error:
            raise InputError(f"this is not a regular expression ({error}). Correct it.") from None
        if groups != 1:
            raise InputError(
                f"the pattern has {groups} groups. Put one pair of parentheses round the number, "
                r"as in 'stress = (\S+)'."
            )
    elif "after" not in rule and rule.get("line") == 0:
        raise InputError("the lines of a file count from 1. Give after, or a later line.")
    return rule


def find(name: str, rule: Mapping[str, Any], text: str, file: str) -> float:
    """The output `name`, at the last place that fits: solvers write their last increment last."""
    if "pattern" in rule:
        places = list(re.finditer(rule["pattern"], text, re.MULTILINE))
        if not places or places[-1][1] is None:
            raise RunFailed(f"wrote nothing in {file} that fits the pattern of {name}")
        last = places[-1]
        if rest := re.compile(r"(?<=[\d.])[eEdD][-+]?\d+|(?<=\d)\.\d+").match(text, last.end(1)):
            raise RunFailed(f"wrote {last[1]}{rest[0]}, of which the pattern of {name} takes part")
        return parse_output(name, last[1])
    if not rule.keys() & {"after", "line", "field"}:
        found = re.findall(rf"""(?<![\w.-]){name}["']?[ \t]*[=: \t][ \t]*([^\s;}}]+)""", text)
        if not found:
            raise RunFailed(f'wrote no "{name} = NUMBER" in {file}')
        return parse_output(name, re.split(r",(?!\d)", found[-1])[0].strip("\"'"))
    if "after" in rule:
        _, mark, text = text.rpartition(rule["after"])
        if not mark:
            raise RunFailed(f'wrote no "{rule["after"]}" in {file}')
    line = rule.get("line", 0) if "after" in rule else rule.get("line", 1) - 1
    lines = text.split("\n")
    fields = _split_fields(lines[line], "after" in rule and not line) if line < len(lines) else []
    if len(fields) < rule.get("field", 1):
        raise RunFailed(f"wrote nothing in {file} at the line and field of {name}")
    return parse_output(name, fields[rule.get("field", 1) - 1])


def _split_fields(line: str, has_label: bool) -> list[str]:
    """A comma that may be part of a number is left in it, which is then refused and not misread."""
    # An empty cell keeps its place, or its neighbour would be read for it.
    line = re.sub(r'([,;]) *(?:"")?(?=[,;])', r"\1empty", line)
    line = line if has_label else re.sub(r"^ *(?=[,;])", "empty", line)
    words = [word for word in _FIELD_END.split(line) if word]
    fields: list[str] = []
    for word in words:
        is_grouped = _THOUSANDS.fullmatch(word) and (has_label or len(words) > 1)
        fields += [word] if is_grouped or _DECIMAL_COMMA.fullmatch(word) else word.split(",")
    return [field for field in fields if field]
