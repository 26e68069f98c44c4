"""Columns of values, status, counts and interval ends to observations."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from bayes_rel.data.cells import quoted
from bayes_rel.data.numeric import Numbers, read_numbers
from bayes_rel.data.observations import Observations
from bayes_rel.data.roles import Roles
from bayes_rel.data.status import Kind, read_kinds, word_of
from bayes_rel.data.summaries import check_last_row, refuse_summary_rows
from bayes_rel.data.table import Column, Table, counted, name_rows
from bayes_rel.errors import Diagnostic

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]
Kinds = NDArray[np.int64]

_NAMES = ("failed", "right-censored", "left-censored", "interval-censored")
_LARGEST_COUNT = 2.0**53


def observe(
    table: Table, roles: Roles, own: Mapping[str, Kind], implied: Kinds | None = None
) -> Observations:
    """Where there is no status, `implied` may say that a row is FAILED or RIGHT, or else -1."""
    refuse_summary_rows(table, roles.value, status=roles.status)
    size = len(table.rows)
    start = read_numbers(table, roles.value)
    end = Numbers(np.full(size, np.nan))
    if roles.until:
        end = read_numbers(table, roles.until, open_ended=True)
    filled = ~(np.isnan(start.values) & np.isnan(end.values))
    if not filled.any():
        raise table.error("there are no values. Give one result in each row.", column=roles.value)
    counts = read_counts(table, roles.count, filled) if roles.count else Numbers(np.ones(size))
    used = filled & (counts.values > 0)
    if not used.any():
        raise table.error("every count is 0. Give the number of units.", column=roles.count)
    if roles.status:
        kinds = read_kinds(table, roles.status, own, used)
    else:
        implied = np.full(size, -1) if implied is None else implied
        settled = used & ((implied == Kind.RIGHT) | ((implied >= 0) & np.isnan(end.values)))
        kinds = _kinds_from_ends(table, roles, start.values, end.values, used & ~settled)
        kinds = np.where(settled, implied, kinds)
    lower, upper = _bounds(table, roles, kinds, start.values, end.values)
    kinds = np.where(used & (lower == upper), Kind.FAILED, kinds)
    if (kinds[used] == Kind.RIGHT).all():
        raise table.error(
            "no unit failed: every row is right-censored, and a fit needs failures. Check the "
            "status words, or give the distribution's parameters in place of the data.",
            column=roles.status or roles.until,
        )
    rows = np.asarray(table.rows, dtype=np.int64)
    reading = [
        _source(table, roles, int(used.sum())),
        *roles.reading,
        *_tally(roles, kinds, counts.values),
        *(start.reading or end.reading),
        *table.reading,
    ]
    diagnostics = [
        *table.diagnostics,
        *roles.diagnostics,
        *start.diagnostics,
        *end.diagnostics,
        *counts.diagnostics,
    ]
    diagnostics += check_last_row(table, roles.value, start.values)
    if empty := rows[~filled].tolist():
        reading.append(f"Skipped {counted(len(empty), 'empty cell')}: {name_rows(empty)}.")
        diagnostics += _missing_values(table, roles, ~filled)
    if none := rows[filled & ~used].tolist():
        reading.append(f"Skipped {name_rows(none)}, where the count is 0.")
    return Observations(
        lower[used],
        upper[used],
        counts.values[used],
        rows[used],
        table.file,
        roles.value.name,
        roles.value.unit,
        tuple(reading),
        tuple(diagnostics),
    )


def read_counts(table: Table, column: Column, used: Mask) -> Numbers:
    """How many units each row stands for: a whole number, 0 or more, in every `used` row."""
    counts = read_numbers(table, column)
    values = counts.values
    whole = (values >= 0) & (values == np.floor(values)) & (values <= _LARGEST_COUNT)
    if (index := _first(used & ~whole)) is not None:
        cell = column.cells[index]
        cause = "the count is empty" if cell is None else f"{quoted(cell)} is not a count"
        raise table.error(f"{cause}. Give a whole number of units, 0 or more.", index, column)
    return counts


def _first(mask: Mask) -> int | None:
    return int(mask.argmax()) if mask.any() else None


def _kinds_from_ends(table: Table, roles: Roles, start: Floats, end: Floats, used: Mask) -> Kinds:
    if roles.until and (index := _first(used & np.isnan(end))) is not None:
        raise table.error(
            "the end is empty, so the unit may have failed at the start or outlived it. Repeat "
            "the start for a failure, write inf for a survivor, or add a status column.",
            index,
            roles.until,
        )
    return np.select(
        [~used, np.isnan(end), np.isinf(end), np.isnan(start)],
        [-1, Kind.FAILED, Kind.RIGHT, Kind.LEFT],
        Kind.INTERVAL,
    )


def _bounds(
    table: Table, roles: Roles, kinds: Kinds, start: Floats, end: Floats
) -> tuple[Floats, Floats]:
    failed, right, left, interval = (kinds == kind for kind in Kind)
    ends = np.isfinite(end)
    until = roles.until or roles.status
    checks = (
        (
            (failed | right | interval) & np.isnan(start),
            roles.value,
            "the value is empty, but the row has an end. Fill it in; only a left-censored row "
            "may go without.",
        ),
        (
            (interval & ~ends) | (left & np.isinf(end)),
            until,
            "the row has no finite end. Fill it in, or correct the status."
            if roles.until
            else "an interval needs an end. Give the ends as until.",
        ),
        (
            interval & (end < start),
            until,
            "the interval ends at {end:.15g}, before it starts at {start:.15g}. Correct one end.",
        ),
        (
            ((failed & ~np.isnan(end)) | (right & ends)) & (end != start),
            until,
            "the row runs from {start:.15g} to {end:.15g}, but its status is not an interval. "
            'Mark it "interval", or empty its end.',
        ),
    )
    for wrong, column, message in checks:
        if (index := _first(wrong)) is not None:
            raise table.error(message.format(start=start[index], end=end[index]), index, column)
    upper = np.where(right, np.inf, np.where((left | interval) & ends, end, start))
    return np.where(left, -np.inf, start), upper


def _source(table: Table, roles: Roles, rows: int) -> str:
    if table.from_arrays:
        return f"Read {counted(rows, 'value')}."
    sheet = f' of sheet "{table.sheet}"' if table.sheet else ""
    until = f", with ends from column {roles.until.label}" if roles.until else ""
    header = "" if any(column.name for column in table.columns) else " There is no header."
    return f"Read {counted(rows, 'row')} from column {roles.value.label}{sheet}{until}.{header}"


def _tally(roles: Roles, kinds: Kinds, counts: Floats) -> list[str]:
    if not (roles.status or roles.count or roles.until):
        return []
    parts = []
    for kind in Kind:
        indexes = np.flatnonzero(kinds == kind).tolist()
        if not indexes:
            continue
        part = f"{int(counts[indexes].sum())} {_NAMES[kind]}"
        if roles.status:
            cells = dict.fromkeys(roles.status.cells[index] for index in indexes)
            words = {word_of(cell): cell for cell in cells}
            part += f" ({', '.join(map(quoted, words.values()))})"
        parts.append(part)
    return [f"{counted(int(counts[kinds >= 0].sum()), 'unit')}: {', '.join(parts)}."]


def _missing_values(table: Table, roles: Roles, empty: Mask) -> list[Diagnostic]:
    """A warning for skipped rows that were more than blanks in a file."""
    indexes = np.flatnonzero(empty).tolist()
    if not roles.value.from_pandas:
        described = [column for column in (roles.status, roles.count) if column]
        if not table.from_arrays:
            indexes = [i for i in indexes if any(c.cells[i] is not None for c in described)]
    if not indexes:
        return []
    message = (
        f"Left out {name_rows([table.rows[index] for index in indexes])}, where the value is "
        "missing. A unit that outlived its test belongs in the data, as right-censored."
    )
    return [Diagnostic("missing_values", message, serious=False)]
