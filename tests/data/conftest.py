import openpyxl
import pytest

from bayes_rel.data.read import read_observations
from bayes_rel.errors import InputError


@pytest.fixture
def read(tmp_path):
    """Save text or bytes as tests.csv, and read it."""

    def save_and_read(content, **options):
        raw = content if isinstance(content, bytes) else content.encode()
        (tmp_path / "tests.csv").write_bytes(raw)
        return read_observations("tests.csv", folder=tmp_path, **options)

    return save_and_read


@pytest.fixture
def refusal(read):
    """The message with which a file is refused."""

    def message(content, **options):
        with pytest.raises(InputError) as caught:
            read(content, **options)
        return str(caught.value)

    return message


@pytest.fixture
def workbook(tmp_path):
    """Save sheets, given as lists of rows, and return the workbook's path."""

    def save(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for name, rows in sheets.items():
            sheet = book.create_sheet(name)
            for row in rows:
                sheet.append(row)
        book.save(tmp_path / "tests.xlsx")
        return tmp_path / "tests.xlsx"

    return save
