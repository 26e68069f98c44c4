"""Which columns of a life table hold the times, the causes and the status."""

import re
from collections.abc import Mapping
from dataclasses import replace

from bayes_rel.data.causes import RUNNING, is_masked, key_of, says_survived
from bayes_rel.data.cells import Cell, is_date, names_identifier
from bayes_rel.data.numeric import holds_numbers
from bayes_rel.data.roles import Roles, assign_roles, column_names, may_flag_failures
from bayes_rel.data.status import FLAGS, USUAL_WORDS, Kind, word_of
from bayes_rel.data.table import Column, Table

MOST_CAUSES = 20

_CAUSE_HEADER = re.compile(
    r"(?:(?:failure|fail|failed|root|fault)[ _.-]?)?(?:causes?|modes?|mechanisms?|reasons?)"
    r"(?:[ _.-]?(?:of[ _.-]?failure|code|id|no\.?|name))?"
    r"|(?:failure|failed|fault)[ _.-]?(?:type|code|part|component)|fault|defect"
    r"|(?:ausfall|fehler)?ursache|(?:ausfall|fehler)art"
)


def life_roles(
    table: Table, options: Mapping[str, object], cause: object, own: Mapping[str, Kind]
) -> tuple[Roles, Column, dict[str, Kind]]:
    """The usual roles, the column of causes, and the words that the status column may hold."""
    named = {role: table.column(name) for role, name in column_names(options).items()}
    reading = []
    if cause is None:
        column = _find_cause(table, [c for c in table.columns if c not in named.values()])
        reading.append(f"No cause was named, so column {column.label} is used.")
    else:
        column = table.column(column_names({"cause": cause})["cause"])
    if named.get("status") is column:
        options = {**options, "status": "none"}
    words = {**RUNNING, **own}
    if not FLAGS & own.keys():
        free = [c for c in table.columns if c not in named.values() and may_flag_failures(c)]
        flags = free if options["status"] is None else [named.get("status", column)]
        if len(flags := [c for c in flags if c is not column]) == 1:
            words |= _flags_by_causes(flags[0], column)
    roles = assign_roles(table, options, words, {"cause": column})
    # The causes say which units failed, so an unused status does not make failures of them all.
    diagnostics = () if any(map(says_survived, set(column.cells))) else roles.diagnostics
    return (
        replace(roles, reading=(*reading, *roles.reading), diagnostics=diagnostics),
        column,
        words,
    )


def _find_cause(table: Table, columns: list[Column]) -> Column:
    found = [c for c in columns if _CAUSE_HEADER.fullmatch(c.key)]
    found = found or [c for c in columns if _looks_like_causes(c)]
    if len(found) == 1:
        return found[0]
    if found:
        raise table.error(
            f"columns {', '.join(c.label for c in found)} could each hold the causes. "
            "Name one as the cause."
        )
    raise table.error(
        "no column plainly holds the causes of failure; the columns are "
        f"{', '.join(c.label for c in table.columns[:20])}. Name one as the cause. If the "
        "causes were not recorded, fit the lives as a whole with `bayes-rel fit`."
    )


def _looks_like_causes(column: Column) -> bool:
    """Names, with gaps where no cause applies. A plant or a batch is named in every row."""
    cells = set(column.cells)
    if holds_numbers(column) or names_identifier(column.name) or any(map(is_date, cells)):
        return False
    names = {key_of(cell) for cell in cells if _names_a_cause(cell)} - USUAL_WORDS.keys()
    if column.key in ("note", "notes", "comment", "comments", "remark", "remarks"):
        return False
    gaps = not all(map(_names_a_cause, cells))
    return 1 < len(names) <= 3 * MOST_CAUSES and (gaps or not column.name)


def _names_a_cause(cell: Cell) -> bool:
    return not (is_masked(cell) or says_survived(cell) or key_of(cell) == "0")


def _flags_by_causes(status: Column, cause: Column) -> dict[str, Kind]:
    """What 0 and 1 mean, where every unit with a cause has the same one of them."""
    pairs = set(zip(status.cells, cause.cells, strict=True))
    failed = {word_of(flag) for flag, cell in pairs if _names_a_cause(cell)}
    if {word_of(flag) for flag, _ in pairs} != FLAGS or len(failed) != 1:
        return {}
    return {flag: Kind.FAILED if flag in failed else Kind.RIGHT for flag in FLAGS}
