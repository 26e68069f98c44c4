"""The `design` command."""

from typing import Annotated, Any

from typer import Option

from bayes_rel.analyses.design.spec import STRATEGIES
from bayes_rel.cli.studies import study_command
from bayes_rel.results.result import Result
from bayes_rel.study.study import Study


@study_command
def design(
    study: Study,
    analysis: dict[str, Any],
    strategy: Annotated[
        str | None, Option(metavar="S", help=f"One of auto, {', '.join(STRATEGIES)}.")
    ] = None,
) -> Result:
    """Find the best design that meets its reliability constraints."""
    return study.design(strategy=strategy, **analysis)
