"""Lifetimes with their causes of failure, from a file or from memory."""

import os
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from bayes_rel import checks
from bayes_rel.data import causes as words
from bayes_rel.data.arrays import has_columns, is_array, table_of_arrays, table_of_columns
from bayes_rel.data.cells import Cell, quoted, spell
from bayes_rel.data.censoring import observe
from bayes_rel.data.files import read_table
from bayes_rel.data.life_roles import MOST_CAUSES, life_roles
from bayes_rel.data.observations import Observations
from bayes_rel.data.read import refuse_unused
from bayes_rel.data.roles import Roles, column_names, declined
from bayes_rel.data.status import Kind, own_words
from bayes_rel.data.summaries import refuse_summary_rows
from bayes_rel.data.table import Column, Table, counted, name_rows
from bayes_rel.errors import Diagnostic, InputError, at

Mask = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Lives:
    times: Observations  # above 0, except that a left-censored row starts at 0
    causes: tuple[str, ...]
    suspects: Mask  # by row and cause: what may have ended the unit; nothing, for a survivor

    @property
    def known(self) -> Mask:
        """By row and cause: the failures that are certainly that cause's."""
        return self.suspects & ~self.masked[:, None]

    @property
    def masked(self) -> Mask:
        return np.asarray(self.suspects.sum(axis=1) > 1)


def read_lives(
    source: object,
    *,
    time: object = None,
    cause: object = None,
    sheet: str | int | None = None,
    status: object = None,
    count: object = None,
    until: object = None,
    status_words: object = None,
    causes: object = None,
    folder: Path | None = None,
) -> Lives:
    """Read lifetimes as `read_observations` reads test results, with a cause for each failure.

    `causes` lists all that can end a unit, also those that the data never name.

    >>> read_lives([410, 520, 900], cause=["seal", "?", "censored"], causes=["seal", "shaft"])
    """
    options = {"time": time, "status": status, "count": count, "until": until}
    own, declared = own_words(status_words), _declared(causes)
    if isinstance(source, str | os.PathLike):
        wanted = list(column_names(options | {"cause": cause}).values())
        table = read_table(os.fspath(source), sheet=sheet, folder=folder, wanted=wanted)
    elif has_columns(source):
        refuse_unused("columns in memory", sheet=sheet)
        table = table_of_columns(source)
    elif is_array(source):
        refuse_unused("a list of times", time=time, sheet=sheet)
        status, count = (None if declined(option) else option for option in (status, count))
        table, (_, *others, column) = table_of_arrays(source, status, count, until, cause)
        if column is None:
            raise InputError("the causes are missing. Give cause, with one entry for each time.")
        roles = Roles(table.columns[0], others[0], others[1], others[2])
        return _lives(table, roles, column, {**words.RUNNING, **own}, declared)
    else:
        raise InputError(
            f"{source!r:.60} is not data. Give a file name, a list or array of times, "
            "a DataFrame or a dict of columns."
        )
    return _lives(table, *life_roles(table, options, cause, own), declared)


def _declared(causes: object) -> list[str]:
    if causes is None:
        return []
    with at("causes"):
        if not isinstance(causes, list | tuple) or not causes:
            raise InputError(
                f'{checks.shown(causes)} is not a list of names. Write, say, ["seal", "shaft"].'
            )
        names = [" ".join(spell(name).split()) for name in causes]
        keys = Counter(map(words.key_of, names))
        for name in names:
            if words.is_masked(name) or words.says_survived(name):
                raise InputError(f"{quoted(name)} is not the name of a cause. Remove it.")
            if keys[words.key_of(name)] > 1:
                raise InputError(f"{quoted(name)} is given twice. Remove one.")
    return names


def _lives(
    table: Table, roles: Roles, column: Column, own: Mapping[str, Kind], declared: Sequence[str]
) -> Lives:
    # NaN differs from itself, so each would count as a cell of its own.
    column = replace(column, cells=[None if cell != cell else cell for cell in column.cells])
    implied = None
    if not roles.status:
        refuse_summary_rows(table, roles.value)
        named = {words.key_of(name): Kind.FAILED for name in declared}
        implied = _implied_kinds(table, column, {**named, **own})
    times = _positive(table, roles, observe(table, roles, own, implied))
    indexes = np.searchsorted(np.asarray(table.rows), times.rows)
    failed = np.isfinite(times.upper)
    cells = [column.cells[index] for index in indexes.tolist()]
    of_failures = Counter(cell for cell, ended in zip(cells, failed, strict=True) if ended)

    def place(cell: Cell, among: Mask) -> str:
        position = next(i for i in np.flatnonzero(among) if cells[i] == cell)
        return table.place(int(indexes[position]), column)

    spellings, allowed = words.Spellings(of_failures, declared), {}
    for cell in of_failures:
        try:
            if words.says_survived(cell) and own.get(words.key_of(cell)) != Kind.FAILED:
                raise InputError(
                    f"the status says that the unit failed, but its cause is {quoted(cell)}. "
                    "Correct one of them."
                )
            allowed[cell] = spellings.read(cell)
        except InputError as error:
            raise InputError(error.message, (place(cell, failed),)) from None
    names = spellings.names()
    _check_number(table, column, names)
    of_survivors = dict.fromkeys(c for c, ended in zip(cells, failed, strict=True) if not ended)
    for cell in of_survivors:
        if words.key_of(cell) in names:
            raise InputError(
                f"the unit is right-censored, but {quoted(cell)} is a cause of failure. Empty "
                "the cell or correct the status; or name the column that holds the causes.",
                (place(cell, ~failed),),
            )

    patterns = {cell: [not keys or key in keys for key in names] for cell, keys in allowed.items()}
    suspects = np.zeros((len(cells), len(names)), bool)
    suspects[failed] = [patterns[c] for c, ended in zip(cells, failed, strict=True) if ended]
    lives = Lives(times, tuple(names.values()), suspects)
    reading = [*times.reading, _tally(lives, [cell for cell, keys in allowed.items() if not keys])]
    diagnostics = [*times.diagnostics, *spellings.diagnostics()]
    if not roles.status:
        if marks := [quoted(cell) for cell in of_survivors if cell is not None]:
            units = counted(int(times.count[~failed].sum()), "unit")
            reading.append(f"{units} had not failed: {', '.join(marks[:6])}.")
        diagnostics += _empty_causes(of_failures[None], bool(failed.all()))
    return replace(
        lives, times=replace(times, reading=tuple(reading), diagnostics=tuple(diagnostics))
    )


def _implied_kinds(table: Table, column: Column, own: Mapping[str, Kind]) -> NDArray[np.int64]:
    keys, kinds = {cell: words.key_of(cell) for cell in dict.fromkeys(column.cells)}, {}
    if len(keys) > 50 * MOST_CAUSES:
        _check_number(table, column, {key: spell(cell) for cell, key in keys.items()})
    for cell in keys:
        try:
            kinds[cell] = words.kind_alone(cell, keys.values(), own)
        except InputError as error:
            raise table.error(error.message, column.cells.index(cell), column) from None
    return np.array([kinds[cell] for cell in column.cells], dtype=np.int64)


def _positive(table: Table, roles: Roles, times: Observations) -> Observations:
    """A survivor at time 0 says nothing and is left out. No unit can fail by then."""
    lower = np.where(np.isneginf(times.lower), 0.0, times.lower)
    if (wrong := (lower < 0) | (times.upper <= 0)).any():
        row = int(wrong.argmax())
        value = min(lower[row], times.upper[row])
        mend = (
            "Correct it."
            if value < 0
            else 'If the unit failed before it was first checked, give that time and mark it "left"'
            " in a status column; if it never worked, remove the row."
        )
        index = list(table.rows).index(int(times.rows[row]))
        raise table.error(
            f"a life must be above 0, and this is {value:g}. {mend}", index, roles.value
        )
    kept = (lower > 0) | np.isfinite(times.upper)
    diagnostics = times.diagnostics
    if not kept.all():
        message = (
            f"Left out {name_rows(times.rows[~kept].tolist())}: a unit that is still running at "
            "time 0 says nothing of its life."
        )
        diagnostics += (Diagnostic("zero_time", message, serious=False),)
    times = replace(times, lower=lower[kept], upper=times.upper[kept], count=times.count[kept])
    return replace(times, rows=times.rows[kept], diagnostics=diagnostics)


def _check_number(table: Table, column: Column, names: Mapping[str, str]) -> None:
    if not names:
        raise table.error(
            "every failure's cause is masked, so the data cannot tell the causes apart. Fit the "
            "lives as a whole with `bayes-rel fit`; or list the causes, and give each its priors.",
            column=column,
        )
    if len(names) > MOST_CAUSES:
        raise table.error(
            f"it names {len(names)} causes ({', '.join(map(quoted, list(names.values())[:3]))}, "
            f"...), and at most {MOST_CAUSES} can be fitted. Check the column, or merge the rare "
            "causes into one.",
            column=column,
        )


def _tally(lives: Lives, masks: Sequence[Cell]) -> str:
    count, open_ = lives.times.count, lives.masked & lives.suspects.all(axis=1)
    parts = [f"{n:.0f} {name}" for name, n in zip(lives.causes, count @ lives.known, strict=True)]
    if narrowed := count[lives.masked & ~open_].sum():
        parts.append(f"{narrowed:.0f} narrowed to a few causes")
    if open_.any():
        shown = ", ".join("empty" if cell is None else quoted(cell) for cell in masks[:6])
        parts.append(f"{count[open_].sum():.0f} masked" + f" ({shown})" * bool(shown))
    return f"Failures: {', '.join(parts)}."


def _empty_causes(rows: int, no_survivors: bool) -> list[Diagnostic]:
    message = (
        f"No unit is marked as still running, and the cause is empty in {counted(rows, 'row')}, "
        'which counted as masked failures. If those units have not failed, write "censored" '
        'there; if they have, "?" says so.'
    )
    return [Diagnostic("empty_cause", message, serious=False)] if rows and no_survivors else []
