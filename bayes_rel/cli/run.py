"""The `run` command."""

from typing import Any

from bayes_rel.cli.studies import study_command
from bayes_rel.results.result import Result
from bayes_rel.study.study import Study


@study_command
def run(study: Study, analysis: dict[str, Any]) -> Result:
    """Fit the tests, propagate their doubt, and print the bounds."""
    return study.run(**analysis)
