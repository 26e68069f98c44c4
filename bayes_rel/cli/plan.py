"""The `plan` command."""

from typing import Annotated, Any

from typer import Option

from bayes_rel.cli.studies import study_command
from bayes_rel.results.result import Result
from bayes_rel.study.study import Study
from bayes_rel.study.toml_file import parse_assignment


@study_command
def plan(
    study: Study,
    analysis: dict[str, Any],
    tests: Annotated[
        float | None, Option(metavar="N", help="How many further tests to consider (10).")
    ] = None,
    beta: Annotated[
        float | None, Option(metavar="B", help="Find the cheapest way to this bound on beta.")
    ] = None,
    pf: Annotated[float | None, Option(metavar="P", help="The same, for a bound on Pf.")] = None,
    limit_state: Annotated[
        str | None, Option(metavar="NAME", help="Whose bound that is (the system's).")
    ] = None,
    cost: Annotated[
        list[str] | None,
        Option(metavar="VARIABLE=C", help="What one test costs. Repeatable; others get none."),
    ] = None,
    chance: Annotated[
        float | None, Option(metavar="P", help="How likely the campaign must be to succeed (0.5).")
    ] = None,
) -> Result:
    """Say which further tests would tighten the bound, and by how much."""
    costs = dict(parse_assignment(text, "--cost") for text in cost or []) or None
    target = {"beta": beta, "pf": pf, "limit_state": limit_state, "costs": costs, "chance": chance}
    given: dict[str, Any] = {"tests": tests} | target | analysis
    return study.plan(**given)
