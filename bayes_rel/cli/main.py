"""The `bayes-rel` program: its commands, in the order of its help, and its exit status."""

import atexit
import ctypes
import gc
import io
import platform
import sys
from typing import Annotated

import typer
from typer import Option

from bayes_rel.cli.authoring import models, schema
from bayes_rel.cli.console import BAD_INPUT
from bayes_rel.cli.fits import fit, life
from bayes_rel.cli.saved import export, report
from bayes_rel.cli.studies import calibrate, design, plan, run
from bayes_rel.errors import InputError
from bayes_rel.report.formats import printable
from bayes_rel.version import __version__

_GC_THRESHOLD = 50_000  # new objects between collections
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD = -1, -3  # the codes of glibc's mallopt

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


def _tune_memory() -> None:
    """Settings of the whole process, which the command may change and the library may not."""
    # Imports make many objects that live to the end, and searching them for garbage is slow.
    gc.set_threshold(_GC_THRESHOLD)
    atexit.register(gc.freeze)
    # Arrays that glibc hands back to the system must be paged in again for the next block.
    if platform.libc_ver()[0] == "glibc":
        ctypes.CDLL(None).mallopt(_M_TRIM_THRESHOLD, 2**28)
        ctypes.CDLL(None).mallopt(_M_MMAP_THRESHOLD, 2**25)


def main() -> None:
    _tune_memory()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        app(prog_name="bayes-rel")
    except (InputError, OSError) as error:
        print(printable(f"Error: {error}"), file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else 1)
