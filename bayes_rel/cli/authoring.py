"""The commands that help to write a study: its schema, and the shipped examples."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

import bayes_rel
from bayes_rel.cli import options
from bayes_rel.cli.console import print_document
from bayes_rel.report.sections.commands import models_blocks
from bayes_rel.report.terminal import render_text
from bayes_rel.results.document import make_document


def schema(as_json: options.Json = False) -> None:
    """Print the JSON Schema of a study, for editors."""
    from bayes_rel.study.schema import schema_text

    print(schema_text(), end="")  # JSON with or without --json


def models(
    name: Annotated[str | None, Argument(help="The study to show or copy.")] = None,
    to: Annotated[Path | None, Option(metavar="DIR", help="Copy the study here.")] = None,
    as_json: options.Json = False,
) -> None:
    """List the shipped studies, or copy one out to edit."""
    listing = bayes_rel.models(name, to)
    if as_json:
        print_document(make_document("models", [], {"models": listing}), as_json)
    elif to is not None:
        print("\n".join(f"Wrote {file}" for file in listing[0]["files"]))
    elif name is not None:
        print(Path(listing[0]["files"][0]).read_text(encoding="utf-8"), end="")
    else:
        print(render_text(models_blocks(listing)))
