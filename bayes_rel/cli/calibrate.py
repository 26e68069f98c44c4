"""The `calibrate` command."""

from typing import Annotated, Any

from typer import Option

from bayes_rel.cli.parsing import parse_parameters
from bayes_rel.cli.studies import study_command
from bayes_rel.results.result import Result
from bayes_rel.study.study import Study


@study_command
def calibrate(
    study: Study,
    analysis: dict[str, Any],
    repetitions: Annotated[
        float | None, Option(metavar="N", help="How many campaigns to simulate (1000).")
    ] = None,
    truth: Annotated[
        list[str] | None,
        Option(
            metavar="VARIABLE=TABLE",
            help="Simulate a variable from another distribution, as a TOML table. Repeatable.",
        ),
    ] = None,
) -> Result:
    """Measure how often the bounds hold, by simulated test campaigns."""
    stated = parse_parameters("--truth", truth)
    given: dict[str, Any] = {"repetitions": repetitions, "truth": stated} | analysis
    return study.calibrate(**given)
