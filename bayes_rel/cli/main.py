"""The `bayes-rel` program: its commands, in the order of its help, and its exit status."""

import io
import sys
from typing import Annotated

import typer
from typer import Option

from bayes_rel.cli.calibrate import calibrate
from bayes_rel.cli.console import BAD_INPUT
from bayes_rel.cli.design import design
from bayes_rel.cli.export import export
from bayes_rel.cli.fit import fit
from bayes_rel.cli.life import life
from bayes_rel.cli.models import models
from bayes_rel.cli.plan import plan
from bayes_rel.cli.process import tune_memory
from bayes_rel.cli.report import report
from bayes_rel.cli.run import run
from bayes_rel.cli.schema import schema
from bayes_rel.errors import InputError
from bayes_rel.report.formats import printable
from bayes_rel.version import __version__

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (run, design, fit, life, plan, calibrate, report, export, schema, models):
    app.command()(command)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bayes-rel {__version__}")
        raise typer.Exit


@app.callback()
def _program(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Failure probabilities with confidence bounds, from a handful of tests.

    Start with: bayes-rel run cantilever_beam

    Exit status: 0 done and trusted, 2 bad input, 3 done but not trusted, 1 anything else.
    """


def main() -> None:
    tune_memory()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        app(prog_name="bayes-rel")
    except (InputError, OSError) as error:
        print(printable(f"Error: {error}"), file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else 1)
