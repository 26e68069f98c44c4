"""The `report` command."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from bayes_rel.cli import options
from bayes_rel.cli.console import finish, print_document
from bayes_rel.report.entry import redraw_report
from bayes_rel.results.document import make_document


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that --out wrote.")],
    as_json: options.Json = False,
) -> None:
    """Draw the HTML report of a saved result."""
    path, result = redraw_report(folder)
    kept = ("trusted", "warnings", "conclusion", "seed", "confidence", "inputs")
    body = {key: result[key] for key in kept} | {"report": str(path)}
    print_document(make_document("report", [], body), as_json)
    finish(result["trusted"])
