"""The `bayes-rel` command."""

import io
import json
import sys
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import bayes_rel
from bayes_rel import checks
from bayes_rel.cli import campaigns, life_options, options, process
from bayes_rel.cli.console import BAD_INPUT, carry_out
from bayes_rel.cli.design import design
from bayes_rel.cli.export import export
from bayes_rel.cli.report import report
from bayes_rel.cli.schema import schema
from bayes_rel.cli.studies import study_command
from bayes_rel.distributions.catalog import FAMILIES
from bayes_rel.errors import InputError, at
from bayes_rel.report.fit import fit_text
from bayes_rel.report.life import life_text
from bayes_rel.report.listing import models_text
from bayes_rel.report.run import run_text
from bayes_rel.report.text import printable
from bayes_rel.results.document import document
from bayes_rel.results.result import Result
from bayes_rel.study.study import Study
from bayes_rel.study.toml_file import parse_assignment
from bayes_rel.study.variables import read_parameter

app = typer.Typer(
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"bayes-rel {bayes_rel.__version__}")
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


@app.command()
@study_command(run_text)
def run(study: Study, analysis: dict[str, Any]) -> Result:
    """Fit the tests, propagate their doubt, and print the bounds."""
    return study.run(**analysis)


app.command()(design)


@app.command()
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
    given = _given(column=column, sheet=sheet, status=status, count=count, until=until)
    given |= _given(status_words=_words(status_word), confidence=confidence, draws=draws, seed=seed)
    given |= _given(uncertainty=uncertainty, bootstrap=bootstrap, estimator=estimator)
    given |= _given(families=families and families.replace(",", " ").split(), quantiles=quantile)
    for name, value in (parse_assignment(text, "--parameter") for text in parameter or []):
        with at(f"--parameter {name}"):
            checks.choice(name, dict.fromkeys(k for spec in FAMILIES.values() for k in spec.keys))
            given[name] = read_parameter(value)
    carry_out(lambda: bayes_rel.fit(data, family, **given), fit_text, as_json, out)


@app.command()
def life(
    data: Annotated[str, Argument(help="A CSV, TSV, text or Excel file of times and causes.")],
    family: Annotated[
        list[str] | None,
        Option(
            metavar="[CAUSE=]F",
            help="weibull (the default), lognormal, exponential or generalized_exponential; "
            "for all causes or for one. Repeatable.",
        ),
    ] = None,
    time: Annotated[str | None, Option(metavar="C", help="The column of times.")] = None,
    cause: Annotated[str | None, Option(metavar="C", help="The column of causes.")] = None,
    sheet: options.Sheet = None,
    status: options.Status = None,
    count: options.Count = None,
    until: options.Until = None,
    status_word: options.StatusWord = None,
    causes: Annotated[
        str | None, Option(metavar="A,B", help="All the causes, also those never seen.")
    ] = None,
    shared: Annotated[
        list[str] | None, Option(metavar="P", help="A parameter that all causes share.")
    ] = None,
    parameter: Annotated[
        list[str] | None,
        Option(
            metavar="[CAUSE.]NAME=VALUE",
            help="Fix a parameter, or give it a prior as a TOML table.",
        ),
    ] = None,
    times: Annotated[
        list[float] | None, Option("--at", metavar="T", help="A mission time. Repeatable.")
    ] = None,
    age: Annotated[
        float | None, Option(metavar="T", help="How long the unit has survived before a mission.")
    ] = None,
    uncertainty: Annotated[
        str | None, Option(metavar="U", help="posterior, bootstrap or none.")
    ] = None,
    estimator: Annotated[str | None, Option(metavar="E", help="maximum_likelihood or em.")] = None,
    confidence: options.Confidence = None,
    draws: options.Draws = None,
    seed: options.Seed = None,
    out: options.Out = None,
    as_json: options.Json = False,
) -> None:
    """Fit lifetimes with competing causes of failure."""
    given = _given(time=time, cause=cause, sheet=sheet, status=status, count=count, until=until)
    given |= _given(status_words=_words(status_word), causes=causes and causes.split(","))
    given |= _given(shared=shared, at=times, age=age, uncertainty=uncertainty, estimator=estimator)
    given |= _given(confidence=confidence, draws=draws, seed=seed)
    given |= life_options.parameters(parameter or [])
    families = life_options.families(family or [])
    carry_out(lambda: bayes_rel.life(data, families, **given), life_text, as_json, out)


app.command()(campaigns.plan)
app.command()(campaigns.calibrate)
app.command()(report)
app.command()(export)
app.command()(schema)


@app.command()
def models(
    name: Annotated[str | None, Argument(help="The study to show or copy.")] = None,
    to: Annotated[Path | None, Option(metavar="DIR", help="Copy the study here.")] = None,
    as_json: options.Json = False,
) -> None:
    """List the shipped studies, or copy one out to edit."""
    listing = bayes_rel.models(name, to)
    if as_json:
        print(json.dumps(document("models", [], {"models": listing}), indent=2))
    elif to is not None:
        print("\n".join(f"Wrote {file}" for file in listing[0]["files"]))
    elif name is not None:
        print(Path(listing[0]["files"][0]).read_text(encoding="utf-8"), end="")
    else:
        print(models_text(listing))


def _words(pairs: list[str] | None) -> dict[str, str] | None:
    return {pair.partition("=")[0]: pair.partition("=")[2] for pair in pairs or []} or None


def _given(**values: Any) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def main() -> None:
    process.tune()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")
    try:
        app(prog_name="bayes-rel")
    except (InputError, OSError) as error:
        print(printable(f"Error: {error}"), file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else 1)
