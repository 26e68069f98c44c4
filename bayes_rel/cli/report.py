"""The `report` command."""

import json
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument

from bayes_rel.cli import options
from bayes_rel.cli.console import NOT_TRUSTED
from bayes_rel.report.entry import redrawn
from bayes_rel.report.text import page, warning_lines
from bayes_rel.results.document import document


def report(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that --out wrote.")],
    as_json: options.Json = False,
) -> None:
    """Draw the HTML report of a saved result."""
    path, (result, _) = redrawn(folder)
    if as_json:
        kept = ("trusted", "warnings", "conclusion", "seed", "confidence", "inputs")
        body = {key: result[key] for key in kept} | {"report": str(path)}
        print(json.dumps(document("report", [], body), indent=2))
    else:
        print(page([*warning_lines(result), result["conclusion"], f"Wrote {path}"]))
    raise typer.Exit(0 if result["trusted"] else NOT_TRUSTED)
