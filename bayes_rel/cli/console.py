"""What every computing command does around its work: progress, saving, printing, exit status."""

import shlex
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any

import typer

from bayes_rel.progress import announce, listening
from bayes_rel.report.text import printable
from bayes_rel.results.document import json_text
from bayes_rel.results.result import Result, save_result
from bayes_rel.results.storage import check_destination

BAD_INPUT, NOT_TRUSTED = 2, 3
_PATIENCE = 3.0  # seconds between lines of progress, where they cannot be redrawn


def carry_out(
    work: Callable[[], Result], text: Callable[[Any], str], as_json: bool, out: Path | None
) -> None:
    if out is not None:
        check_destination(out)
    with _progress(), redirect_stdout(sys.stderr):
        result = work()
    # Printing comes first, so that a full disk cannot lose the result.
    sys.stdout.write(json_text(result.to_dict()) if as_json else text(result.to_dict()) + "\n")
    if out is not None:
        with _progress():
            announce("drawing the report")
            save_result(result, out, _as_typed())
    raise typer.Exit(0 if result.trusted else NOT_TRUSTED)


def _as_typed() -> str:
    """The command line, without where and how its result was written."""
    words = sys.argv[1:]
    kept = [
        word
        for before, word in zip(["", *words], words, strict=False)
        if before != "--out" and word.partition("=")[0] not in ("--out", "--json")
    ]
    return shlex.join(["bayes-rel", *kept])


@contextmanager
def _progress() -> Iterator[None]:
    if not sys.stderr.isatty():
        with listening(_logger()):
            yield
        return
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True)
    with (
        console.status("starting") as status,
        listening(lambda task, share: status.update(Text(_line(task, share)))),
    ):
        yield


def _logger() -> Callable[[str, float | None], None]:
    last = time.monotonic()

    def log(task: str, share: float | None) -> None:
        nonlocal last
        if time.monotonic() - last > _PATIENCE:
            last = time.monotonic()
            print(_line(task, share), file=sys.stderr)

    return log


def _line(task: str, share: float | None) -> str:
    return printable(task) + (" ..." if share is None else f" {share:.0%}")
