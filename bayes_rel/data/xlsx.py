"""What must be read from an xlsx file's own XML, because calamine does not tell it."""

import io
import re
import zipfile
from xml.etree import ElementTree

from bayes_rel import limits

_ZIP = b"PK\x03\x04"
_FAULTY = re.compile(rb't="e"|(?:</f>|<f[^>]*/>)\s*(?:</c>|<v\s*/>|<v></v>)')
_FILLED = re.compile(rb'c [^<>]*?\br="([A-Z]{1,7})(\d{1,10})"[^<>]*(?<!/)>(?!</)')


def check_packing(raw: bytes) -> None:
    if raw.startswith(_ZIP):
        with zipfile.ZipFile(io.BytesIO(raw)) as archive:
            limits.UNPACKED_BYTES.check(sum(part.file_size for part in archive.infolist()))


def sheet_xml(raw: bytes, sheet: str) -> bytes:
    """Empty for a workbook of another format."""
    if not raw.startswith(_ZIP):
        return b""
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            return b""
        sheets = ElementTree.fromstring(archive.read("xl/workbook.xml")).iterfind(".//{*}sheet")
        entry = next(element for element in sheets if element.get("name") == sheet)
        key = next(value for name, value in entry.items() if name.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
        return archive.read(target[1:] if target.startswith("/") else f"xl/{target}")


def check_extent(xml: bytes) -> None:
    """Calamine fills the rectangle out to the furthest cell, and aborts if memory runs out."""
    rows, letters = 0, set()
    for found in _FILLED.finditer(xml):
        rows = max(rows, int(found[2]))
        letters.add(found[1])
    limits.CELLS.check(rows * max((_column(own.decode()) for own in letters), default=0))


def faulty_cells(xml: bytes) -> dict[tuple[int, int], str]:
    """A sheet's error cells and uncalculated formulas, which calamine gives as empty."""
    if not _FAULTY.search(xml):
        return {}
    faults = {}
    for cell in ElementTree.fromstring(xml).iterfind(".//{*}c"):
        value, formula = cell.findtext("{*}v"), cell.findtext("{*}f")
        address = re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))
        uncalculated = formula is not None and not value and cell.get("t") != "str"
        if address and (cell.get("t") == "e" or uncalculated):
            faults[int(address[2]) - 1, _column(address[1]) - 1] = value or f"={formula}"
    return faults


def _column(letters: str) -> int:
    return sum(26**k * (ord(c) - 64) for k, c in enumerate(reversed(letters)))
