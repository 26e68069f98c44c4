"""The options that commands share."""

from pathlib import Path
from typing import Annotated

from typer import Option

from bayes_rel.propagation.settings import METHODS

Json = Annotated[bool, Option("--json", help="Print one JSON document and nothing else.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Save the result and its HTML report here.")
]
Seed = Annotated[int | None, Option(metavar="N", help="The seed of all random numbers.")]
Confidence = Annotated[
    float | None, Option(metavar="C", help="The confidence of each bound, such as 0.95.")
]
# Counts are read as floats so that 1e6 is accepted; the settings check that they are whole.
Draws = Annotated[float | None, Option(metavar="N", help="How many parameter draws.")]
Samples = Annotated[float | None, Option(metavar="N", help="How many samples for each draw.")]
Method = Annotated[str | None, Option(metavar="M", help=f"One of {', '.join(METHODS)}.")]
Set = Annotated[
    list[str] | None,
    Option("--set", metavar="KEY=VALUE", help="Override a key, as in constants.w=2.7. Repeatable."),
]
AllowCode = Annotated[
    bool, Option("--allow-code", help="Let the study run its solver commands and functions.")
]
Workers = Annotated[
    int | None, Option(metavar="N", help="Spread the work over this many local workers.")
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Spread the work over this Dask cluster.")
]
Sheet = Annotated[str | None, Option(metavar="S", help="The sheet of a workbook.")]
Status = Annotated[str | None, Option(metavar="C", help="The column of censoring.")]
Count = Annotated[str | None, Option(metavar="C", help="The column of repeats.")]
Until = Annotated[str | None, Option(metavar="C", help="The column of intervals' ends.")]
StatusWord = Annotated[
    list[str] | None,
    Option(metavar="WORD=KIND", help="Read a word as failed, right, left or interval."),
]
