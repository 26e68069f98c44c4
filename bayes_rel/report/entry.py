"""Drawing the report of a saved result."""

import os
from pathlib import Path

from bayes_rel.errors import InputError
from bayes_rel.report.display import report_html
from bayes_rel.results import atomic, storage
from bayes_rel.results.document import Document
from bayes_rel.results.saved import Saved


def write_report(folder: str | os.PathLike[str]) -> Path:
    """Draw `report.html` anew in a folder that `--out` or `Result.save` wrote, and give its path.

    Neither the study nor its data is needed, and nothing is computed again.

    >>> write_report("out")
    """
    return redraw_report(Path(folder))[0]


def redraw_report(folder: Path) -> tuple[Path, Document]:
    """The path of the report, and the document that it shows."""
    folder = storage.folder_of(folder)
    saved = Saved(*storage.read(folder))
    storage.check_destination(folder)
    try:
        html = report_html(saved)
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"this is not a whole result ({type(error).__name__}: {error}). Run the study again "
            "with --out.",
            (str(folder / storage.DOCUMENT),),
        ) from error
    atomic.replace(folder, {storage.REPORT: html.encode(errors="replace")})
    return folder / storage.REPORT, saved.document
