"""What every computing command does around its work: progress, saving, printing, exit status."""

import shlex
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import NoReturn

import typer

from bayes_rel.progress import announce, listening
from bayes_rel.report.formats import printable
from bayes_rel.report.terminal import result_text
from bayes_rel.results.document import Document, json_text
from bayes_rel.results.result import Result, save_result
from bayes_rel.results.storage import check_destination

BAD_INPUT, NOT_TRUSTED = 2, 3
_LOG_INTERVAL = 3.0  # seconds between lines of progress, where they cannot be redrawn


def carry_out(work: Callable[[], Result], as_json: bool, out: Path | None) -> NoReturn:
    if out is not None:
        check_destination(out)
    with _show_progress(), redirect_stdout(sys.stderr):
        result = work()
    # Printing comes first, so that a full disk cannot lose the result.
    print_document(result.to_dict(), as_json)
    if out is not None:
        with _show_progress():
            announce("drawing the report")
            save_result(result, out, _command_line())
    finish(result.trusted)


def print_document(document: Document, as_json: bool) -> None:
    sys.stdout.write(json_text(document) if as_json else result_text(document) + "\n")


def finish(trusted: bool) -> NoReturn:
    raise typer.Exit(0 if trusted else NOT_TRUSTED)


def _command_line() -> str:
    """The command line, without where and how its result was written."""
    words = sys.argv[1:]
    kept = [
        word
        for before, word in zip(["", *words], words, strict=False)
        if before != "--out" and word.partition("=")[0] not in ("--out", "--json")
    ]
    return shlex.join(["bayes-rel", *kept])


@contextmanager
def _show_progress() -> Iterator[None]:
    if not sys.stderr.isatty():
        with listening(_make_logger()):
            yield
        return
    from rich.console import Console
    from rich.text import Text

    console = Console(stderr=True)
    with (
        console.status("starting") as status,
        listening(lambda task, share: status.update(Text(_progress_line(task, share)))),
    ):
        yield


def _make_logger() -> Callable[[str, float | None], None]:
    last = time.monotonic()

    def log(task: str, share: float | None) -> None:
        nonlocal last
        if time.monotonic() - last > _LOG_INTERVAL:
            last = time.monotonic()
            print(_progress_line(task, share), file=sys.stderr)

    return log


def _progress_line(task: str, share: float | None) -> str:
    return printable(task) + (" ..." if share is None else f" {share:.0%}")
