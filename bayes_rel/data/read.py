"""The one way in for test results, from a file or from memory."""

import os
from pathlib import Path

from bayes_rel.data.arrays import has_columns, is_array, table_of_arrays, table_of_columns
from bayes_rel.data.censoring import observe
from bayes_rel.data.files import read_table
from bayes_rel.data.observations import Observations
from bayes_rel.data.roles import Roles, assign_roles, column_names, declined
from bayes_rel.data.status import own_words
from bayes_rel.data.table import Table
from bayes_rel.errors import InputError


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
    own = own_words(status_words)
    if isinstance(source, str | os.PathLike):
        wanted = list(column_names(options).values())
        table = read_table(os.fspath(source), sheet=sheet, folder=folder, wanted=wanted)
        roles = assign_roles(table, options, own)
    elif has_columns(source):
        refuse_unused("columns in memory", sheet=sheet)
        table = table_of_columns(source)
        roles = assign_roles(table, options, own)
    elif is_array(source):
        refuse_unused("a list of values", column=column, sheet=sheet)
        table, roles = _from_arrays(source, status, count, until)
    else:
        raise InputError(
            f"{source!r:.60} is not data. Give a file name, a list or array of numbers, "
            "a pandas object or a dict of columns."
        )
    if own and roles.status is None:
        raise table.error("status_words is given, but there is no status. Give the status too.")
    return observe(table, roles, own)


def _from_arrays(
    values: object, status: object, count: object, until: object
) -> tuple[Table, Roles]:
    status, count = (None if declined(option) else option for option in (status, count))
    table, (_, statuses, counts, ends, _) = table_of_arrays(values, status, count, until)
    return table, Roles(table.columns[0], statuses, counts, ends)


def refuse_unused(kind: str, **options: object) -> None:
    for name, option in options.items():
        if option is not None:
            raise InputError(f"{name} does not apply to {kind}. Leave it out.")
