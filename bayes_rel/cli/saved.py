"""The commands that read a saved result."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import bayes_rel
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


def export(
    folder: Annotated[Path, Argument(metavar="DIR", help="A folder that --out wrote.")],
    to: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Write this .xml (Open-PSA) or .csv file. Repeatable."),
    ] = None,
    distribution: Annotated[
        str, Option(metavar="D", help="In Open-PSA: steps, which follow the draws, or lognormal.")
    ] = "steps",
    times: Annotated[
        list[float] | None,
        Option("--at", metavar="T", help="Of a life's mission times, only this one. Repeatable."),
    ] = None,
    prefix: Annotated[str, Option(metavar="TEXT", help="Put this before each name.")] = "",
    as_json: options.Json = False,
) -> None:
    """Export failure probabilities as Open-PSA basic events, or as CSV."""
    document = bayes_rel.export(
        folder, to or [], distribution=distribution, at=times or [], prefix=prefix
    )
    print_document(document, as_json)
    finish(document["trusted"])
