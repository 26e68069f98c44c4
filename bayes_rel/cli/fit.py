"""The `fit` command."""

from typing import Annotated

from typer import Argument, Option

import bayes_rel
from bayes_rel import checks
from bayes_rel.cli import options
from bayes_rel.cli.console import carry_out
from bayes_rel.cli.parsing import drop_unset, parse_parameters, parse_status_words
from bayes_rel.distributions.catalog import FAMILIES


def fit(
    data: Annotated[str, Argument(help="A CSV, TSV, text or Excel file of test results.")],
    family: Annotated[
        str, Option(metavar="F", help="A family such as weibull; or johnson, best or average.")
    ] = "average",
    column: Annotated[str | None, Option(metavar="C", help="The column of values.")] = None,
    sheet: options.Sheet = None,
    status: options.Status = None,
    count: options.Count = None,
    until: options.Until = None,
    status_word: options.StatusWord = None,
    parameter: Annotated[
        list[str] | None,
        Option(metavar="NAME=VALUE", help="Fix a parameter, or give it a prior as a TOML table."),
    ] = None,
    uncertainty: Annotated[
        str | None, Option(metavar="U", help="posterior, bootstrap, sampling or none.")
    ] = None,
    bootstrap: Annotated[
        str | None, Option(metavar="B", help="parametric or nonparametric.")
    ] = None,
    estimator: Annotated[
        str | None,
        Option(metavar="E", help="For Johnson: moments, percentiles, ols, dwls, l1, linf."),
    ] = None,
    families: Annotated[
        str | None, Option(metavar="F,F", help="The candidates of best and average.")
    ] = None,
    quantile: Annotated[
        list[float] | None, Option(metavar="P", help="Also bound this quantile. Repeatable.")
    ] = None,
    confidence: options.Confidence = None,
    draws: options.Draws = None,
    seed: options.Seed = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Fit one column of test results."""
    given = drop_unset(column=column, sheet=sheet, status=status, count=count, until=until)
    given |= drop_unset(status_words=parse_status_words(status_word), quantiles=quantile)
    given |= drop_unset(uncertainty=uncertainty, bootstrap=bootstrap, estimator=estimator)
    given |= drop_unset(families=families and families.replace(",", " ").split())
    given |= drop_unset(confidence=confidence, draws=draws, seed=seed)
    names = dict.fromkeys(key for spec in FAMILIES.values() for key in spec.keys)
    given |= parse_parameters("--parameter", parameter, lambda name: checks.choice(name, names))
    carry_out(lambda: bayes_rel.fit(data, family, **given), as_json, out)
