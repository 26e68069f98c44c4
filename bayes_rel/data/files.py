"""A file of any supported format to a table."""

from collections.abc import Sequence
from pathlib import Path

from bayes_rel import limits
from bayes_rel.data.cells import fold
from bayes_rel.data.encoding import decode
from bayes_rel.data.layout import lay_out
from bayes_rel.data.table import Table
from bayes_rel.data.text import read_text
from bayes_rel.data.workbook import is_workbook, read_sheet
from bayes_rel.errors import InputError, at, nearest


def read_table(
    path: str | Path,
    *,
    sheet: str | int | None = None,
    folder: Path | None = None,
    wanted: Sequence[str | int] = (),
) -> Table:
    """The table in a text file or workbook. The content decides the format, not the suffix.

    `wanted` lists the columns that the caller will ask for, which helps to find the header.
    """
    file = str(path)
    if isinstance(sheet, bool) or not isinstance(sheet, str | int | None):
        raise InputError(f"sheet is {sheet!r}. Give a sheet's name, or its position from 1.")
    if not file.strip():
        raise InputError("the file name is empty. Give the name of a data file.")
    keys = [fold(str(name)) for name in wanted]
    positions = [int(key) for key in keys if key.isdecimal() and len(key) < 9]
    names = frozenset(key for key in keys if not key.isdecimal())
    with at(file):
        raw = _load(Path(path), folder)
    if is_workbook(raw):
        return lay_out(read_sheet(raw, file, sheet), names)
    with at(file):
        text, reading = decode(raw, names)
        limits.ROWS.check(max(text.count("\n"), text.count("\r")))
        if sheet is not None:
            raise InputError("it is a text file, which has no sheets. Leave the sheet out.")
    return lay_out(read_text(text, file, max([len(keys), *positions]), reading), names)


def _load(path: Path, folder: Path | None) -> bytes:
    try:
        path = Path(folder or "") / path.expanduser()
        if path.is_dir():
            raise InputError("it is a folder. Give the name of a data file in it.")
        return limits.DATA_BYTES.read(path)
    except (FileNotFoundError, NotADirectoryError):
        where = f" in {path.parent}" if folder else ""
        raise InputError(f"there is no such file{where}. {_suggestion(path)}") from None
    except OSError as error:
        raise InputError(
            f"the file cannot be read ({error.strerror}). Check its name and permissions, and "
            "close it in other programs."
        ) from None
    except InputError:
        raise
    except (ValueError, RuntimeError):
        raise InputError("this is not a valid file name. Correct it.") from None


def _suggestion(path: Path) -> str:
    try:
        mend = nearest(path.name, sorted(other.name for other in path.parent.iterdir()))
    except OSError:
        mend = ""
    return mend if mend.startswith("Did you mean") else "Check the name and the folder."
