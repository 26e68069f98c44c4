"""The one way in for test results, from a file or from memory."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from bayes_rel import limits
from bayes_rel.data.cells import fold
from bayes_rel.data.columns.censoring import build_observations
from bayes_rel.data.columns.roles import Roles, assign_roles, check_column_names, is_declined
from bayes_rel.data.columns.status import StatusWords, check_status_words
from bayes_rel.data.formats.encoding import decode
from bayes_rel.data.formats.text import read_text
from bayes_rel.data.formats.workbook import is_workbook, read_sheet
from bayes_rel.data.observations import Observations
from bayes_rel.data.table import ARRAY_ROLES, DataTable
from bayes_rel.data.tables.arrays import has_columns, is_array, tabulate_arrays, tabulate_columns
from bayes_rel.data.tables.layout import build_table
from bayes_rel.errors import InputError, at, nearest


def read_observations(
    source: object,
    *,
    column: object = None,
    sheet: str | int | None = None,
    status: object = None,
    count: object = None,
    until: object = None,
    status_words: object = None,
    folder: Path | None = None,
) -> Observations:
    """Read test results from a file, a list or array, a pandas object or a dict of columns.

    For a file, a DataFrame or a dict, `column`, `status`, `count` and `until` name columns or give
    their positions from 1. For a list or array, `status`, `count` and `until` are arrays of the
    same length. `status="none"` and `count="none"` say that no column has that role.
    `status_words` maps the user's own words to "failed", "right", "left" or "interval". A relative
    path starts from `folder`. Bad input raises `InputError`.

    >>> read_observations([410, 520, 900], status=["F", "F", "S"]).upper.tolist()
    [410.0, 520.0, inf]
    """
    options = {"column": column, "status": status, "count": count, "until": until}
    if isinstance(source, Observations):
        refuse_unused("observations", **options, sheet=sheet, status_words=status_words or None)
        return source
    user_words = check_status_words(status_words)
    if table := load_table(source, options, sheet, folder):
        roles = assign_roles(table, options, user_words)
    elif is_array(source):
        refuse_unused("a list of values", column=column, sheet=sheet)
        table, roles = load_arrays(source, options, user_words)
    else:
        raise InputError(
            f"{source!r:.60} is not data. Give a file name, a list or array of numbers, "
            "a pandas object or a dict of columns."
        )
    if user_words and roles.status is None:
        raise table.error("status_words is given, but there is no status. Give the status too.")
    return build_observations(table, roles, implied=None)


def load_table(
    source: object, options: Mapping[str, object], sheet: str | int | None, folder: Path | None
) -> DataTable | None:
    """The table in a file, a DataFrame or a dict; None for any other source."""
    if isinstance(source, str | os.PathLike):
        return read_table(os.fspath(source), sheet, folder, check_column_names(options).values())
    if has_columns(source):
        refuse_unused("columns in memory", sheet=sheet)
        return tabulate_columns(source)
    return None


def load_arrays(
    values: object, options: Mapping[str, object], words: StatusWords
) -> tuple[DataTable, Roles]:
    """The table of separate arrays: `values`, and any status, count, until and cause."""
    arrays = {role: options.get(role) for role in ARRAY_ROLES[1:]}
    arrays |= {role: None for role in ("status", "count") if is_declined(arrays[role])}
    table = tabulate_arrays({"the data": values} | arrays)
    given = {ARRAY_ROLES[column.position - 1]: column for column in table.columns}
    status, count, until = map(given.get, ("status", "count", "until"))
    return table, Roles(given["value"], words, status=status, count=count, until=until)


def refuse_unused(kind: str, **options: object) -> None:
    for name, option in options.items():
        if option is not None:
            raise InputError(f"{name} does not apply to {kind}. Leave it out.")


def read_table(
    file: str, sheet: str | int | None, folder: Path | None, wanted: Iterable[str]
) -> DataTable:
    """The table in a text file or workbook. The content decides the format, not the suffix.

    `wanted` lists the columns that the caller will ask for, which helps to find the header.
    """
    if isinstance(sheet, bool) or not isinstance(sheet, str | int | None):
        raise InputError(f"sheet is {sheet!r}. Give a sheet's name, or its position from 1.")
    if not file.strip():
        raise InputError("the file name is empty. Give the name of a data file.")
    keys = [fold(name) for name in wanted]
    positions = [int(key) for key in keys if key.isdecimal() and len(key) < 9]
    names = frozenset(key for key in keys if not key.isdecimal())
    with at(file):
        raw = _load(Path(file), folder)
    if is_workbook(raw):
        return build_table(read_sheet(raw, file, sheet), names)
    with at(file):
        text, reading = decode(raw, names)
        limits.ROWS.check(max(text.count("\n"), text.count("\r")))
        if sheet is not None:
            raise InputError("it is a text file, which has no sheets. Leave the sheet out.")
    grid = read_text(text, file, width=max([len(keys), *positions]))
    return build_table(replace(grid, reading=reading), names)


def _load(path: Path, folder: Path | None) -> bytes:
    try:
        path = Path(folder or "") / path.expanduser()
        if path.is_dir():
            raise InputError("it is a folder. Give the name of a data file in it.")
        return limits.DATA_BYTES.read(path)
    except (FileNotFoundError, NotADirectoryError):
        where = f" in {path.parent}" if folder else ""
        raise InputError(f"there is no such file{where}. {_suggest_file(path)}") from None
    except OSError as error:
        raise InputError(
            f"the file cannot be read ({error.strerror}). Check its name and permissions, and "
            "close it in other programs."
        ) from None
    except InputError:
        raise
    except (ValueError, RuntimeError):
        raise InputError("this is not a valid file name. Correct it.") from None


def _suggest_file(path: Path) -> str:
    try:
        mend = nearest(path.name, sorted(other.name for other in path.parent.iterdir()))
    except OSError:
        mend = ""
    return mend if mend.startswith("Did you mean") else "Check the name and the folder."
