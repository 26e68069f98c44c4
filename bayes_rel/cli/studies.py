"""The commands that take a study, and the options that they all have."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Argument, Option

import bayes_rel
from bayes_rel.analyses.design.spec import STRATEGIES
from bayes_rel.cli import options
from bayes_rel.cli.console import carry_out
from bayes_rel.results.result import Result
from bayes_rel.solvers.workers import working_with
from bayes_rel.study.study import Study
from bayes_rel.study.toml_file import parse_assignment


def study_command(work: Callable[..., Result]) -> Callable[..., None]:
    """A command from `work(study, overrides of [analysis], its own options...)`."""

    def command(
        study: Annotated[str, Argument(help="A TOML file, or the name of a shipped study.")],
        method: options.Method = None,
        confidence: options.Confidence = None,
        draws: options.Draws = None,
        samples: options.Samples = None,
        seed: options.Seed = None,
        assignments: options.Set = None,
        allow_code: options.AllowCode = False,
        workers: options.Workers = None,
        scheduler: options.Scheduler = None,
        out: options.Out = None,
        as_json: options.Json = False,
        **own: Any,
    ) -> None:
        overrides = dict(map(parse_assignment, assignments or []))
        loaded: Study = bayes_rel.load_study(study, overrides, allow_code=allow_code)
        analysis = {"method": method, "confidence": confidence, "draws": draws}
        analysis |= {"samples": samples, "seed": seed}

        def compute() -> Result:
            with working_with(workers=workers, scheduler=scheduler):
                return work(loaded, analysis, **own)

        carry_out(compute, as_json, out)

    # Typer reads the options from the signature.
    first, *shared, _ = inspect.signature(command).parameters.values()
    own = list(inspect.signature(work).parameters.values())[2:]
    signature = inspect.Signature([first, *own, *shared])
    vars(command).update(__signature__=signature)
    command.__annotations__ = {p.name: p.annotation for p in signature.parameters.values()}
    command.__name__, command.__doc__ = work.__name__, work.__doc__
    return command


@study_command
def run(study: Study, analysis: dict[str, Any]) -> Result:
    """Fit the tests, propagate their doubt, and print the bounds."""
    return study.run(**analysis)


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
    return study.plan(tests=tests, **target, **analysis)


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
    stated = options.parse_parameters("--truth", truth)
    return study.calibrate(repetitions=repetitions, truth=stated, **analysis)
