"""One sheet of a workbook to a grid of cells."""

import io
import re
import zipfile
from xml.etree import ElementTree

from bayes_rel.data.cells import Cell, fold, is_number, marks_no_result, quoted
from bayes_rel.data.grid import Grid, Row
from bayes_rel.errors import InputError, nearest

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_FAULTY = re.compile(rb't="e"|(?:</f>|<f[^>]*/>)\s*(?:</c>|<v\s*/>|<v></v>)')


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(_SIGNATURES)


def read_sheet(raw: bytes, file: str, wanted: str | int | None) -> Grid:
    """The sheet of that name or position; by default, the only visible one with numbers."""
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        if wanted is None:
            names = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
        else:
            names = [_named([s.name for s in sheets], wanted, file)]
        contents = {}
        for name in names:
            values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            cells = [[_cell(value) for value in row] for row in values]
            contents[name] = _rows(cells, _faulty_cells(raw, name))
    except PasswordError:
        raise InputError("the workbook has a password. Save a copy without one.", (file,)) from None
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a panic in the Rust parser is not an Exception
        raise InputError(
            "the file is damaged, or is not a workbook. Save it again as a workbook or as CSV.",
            (file,),
        ) from error
    if wanted is None:
        names = [n for n in names if any(any(map(is_number, row.cells)) for row in contents[n])]
    if not names:
        raise InputError(
            "no visible sheet holds numbers. Check that it is the right file.", (file,)
        )
    if len(names) > 1:
        raise InputError(
            f"several sheets hold numbers: {', '.join(map(quoted, names))}. Name one as the sheet.",
            (file,),
        )
    rows = contents[names[0]]
    return Grid(
        [row for row in rows if not _is_comment(row)],
        file,
        names[0],
        comments=tuple(row.number for row in rows if _is_comment(row)),
    )


def _named(names: list[str], wanted: str | int, file: str) -> str:
    text = fold(str(wanted))
    by_position = {str(position): name for position, name in enumerate(names, 1)}
    name = {**by_position, **{fold(name): name for name in names}}.get(text)
    if name is None:
        raise InputError(f'there is no sheet "{wanted}". {nearest(wanted, names)}', (file,))
    return name


def _cell(value: object) -> Cell:
    if isinstance(value, bool | float):
        return value
    return float(value) if isinstance(value, int) else str(value).strip() or None


def _rows(cells: list[list[Cell]], faults: dict[tuple[int, int], str]) -> list[Row]:
    for (row, column), text in faults.items():
        cells.extend([] for _ in range(row + 1 - len(cells)))
        cells[row].extend([None] * (column + 1 - len(cells[row])))
        cells[row][column] = text
    return [Row(n, row) for n, row in enumerate(cells, 1) if row.count(None) < len(row)]


def _is_comment(row: Row) -> bool:
    first = next(cell for cell in row.cells if cell is not None)
    return (
        isinstance(first, str)
        and first[:1] == "#"
        and not marks_no_result(first)
        and (len(row.filled) == 1 and len(first) > 1)
    )


def _faulty_cells(raw: bytes, sheet: str) -> dict[tuple[int, int], str]:
    """An xlsx sheet's error cells and uncalculated formulas, which calamine gives as empty."""
    if not raw.startswith(_SIGNATURES[0]):
        return {}
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return {}
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        entry = next(element for element in sheets if element.get("name") == sheet)
        key = next(value for name, value in entry.items() if name.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
        xml = archive.read(target[1:] if target.startswith("/") else f"xl/{target}")
    if not _FAULTY.search(xml):
        return {}
    faults = {}
    for cell in ElementTree.fromstring(xml).iterfind(".//{*}c"):
        value, formula = cell.findtext("{*}v"), cell.findtext("{*}f")
        address = re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))
        uncalculated = formula is not None and not value and cell.get("t") != "str"
        if address and (cell.get("t") == "e" or uncalculated):
            column = sum(26**k * (ord(c) - 64) for k, c in enumerate(reversed(address[1])))
            faults[int(address[2]) - 1, column - 1] = value or f"={formula}"
    return faults
