"""What the commands that take a study have in common: its options, and carrying it out."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

from typer import Argument

import bayes_rel
from bayes_rel.cli import options
from bayes_rel.cli.console import carry_out
from bayes_rel.results.result import Result
from bayes_rel.solvers.workers import takes_workers
from bayes_rel.study.study import Study
from bayes_rel.study.toml_file import parse_assignment

Work = Callable[..., Result]
"""`work(study, analysis, ...)`: the study, the overrides of `[analysis]`, and its own options."""


def study_command(work: Work) -> Callable[..., None]:
    """Make a command that has the options of `work`, and those that every study takes."""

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
        spread = takes_workers(lambda: work(loaded, analysis, **own))
        carry_out(lambda: spread(workers=workers, scheduler=scheduler), as_json, out)

    # Typer reads the options from the signature.
    first, *shared, _ = inspect.signature(command).parameters.values()
    own = list(inspect.signature(work).parameters.values())[2:]
    signature = inspect.Signature([first, *own, *shared])
    vars(command).update(__signature__=signature)
    command.__annotations__ = {p.name: p.annotation for p in signature.parameters.values()}
    command.__name__, command.__doc__ = work.__name__, work.__doc__
    return command
