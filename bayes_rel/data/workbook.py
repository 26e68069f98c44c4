"""One sheet of a workbook to a grid of cells."""

import io

from bayes_rel.data.cells import Cell, fold, is_number, marks_no_result, quoted
from bayes_rel.data.grid import Grid, Row
from bayes_rel.data.table import origin
from bayes_rel.data.xlsx import check_extent, check_packing, faulty_cells, sheet_xml
from bayes_rel.errors import InputError, at, nearest

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def is_workbook(raw: bytes) -> bool:
    return raw.startswith(_SIGNATURES)


def read_sheet(raw: bytes, file: str, wanted: str | int | None) -> Grid:
    """The sheet of that name or position; by default, the only visible one with numbers."""
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

    try:
        with at(file):
            check_packing(raw)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        if wanted is None:
            names = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
        else:
            names = [_named([s.name for s in sheets], wanted, file)]
        contents = {}
        for name in names:
            with at(origin(file, name)):
                check_extent(xml := sheet_xml(raw, name))
            values = book.get_sheet_by_name(name).to_python(skip_empty_area=False)
            cells = [[_cell(value) for value in row] for row in values]
            contents[name] = _rows(cells, faulty_cells(xml))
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
