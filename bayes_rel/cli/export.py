"""The command that exports a saved result for system risk assessment."""

import json
from pathlib import Path
from typing import Annotated

import typer
from typer import Argument, Option

import bayes_rel
from bayes_rel.cli import options
from bayes_rel.cli.console import NOT_TRUSTED
from bayes_rel.report.export.tables import export_text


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
    print(json.dumps(document, indent=2, allow_nan=False) if as_json else export_text(document))
    raise typer.Exit(0 if document["trusted"] else NOT_TRUSTED)
