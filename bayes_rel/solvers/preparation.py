"""From a solver's description to the job that runs it, and to what its runs are stored under."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayes_rel.errors import InputError, at
from bayes_rel.solvers import deck
from bayes_rel.solvers.job import Job
from bayes_rel.solvers.protocols import PROTOCOLS, Exchange, deck_name
from bayes_rel.solvers.solver import Solver
from bayes_rel.solvers.solver_files import File, existing, gather
from bayes_rel.solvers.sources import is_file
from bayes_rel.solvers.workers import current_workers


def prepare(solver: Solver) -> Job:
    """Find the solver's files and its program, or say which is missing. Nothing is run."""
    exchange = None if solver.command is None else _exchange(solver)
    kit = gather(solver, exchange.written_files if exchange else ())
    command, source = tuple(map(str, solver.command or ())), {}
    if isinstance(solver.function, str):
        file, _, name = solver.function.rpartition(":")
        source = {"file": kit.name_of(existing(file, kit.home, "function")), "name": name}
    outputs, environment = tuple(solver.outputs), solver.environment
    job = Job(solver.name, outputs, kit, environment, solver.timeout, command, exchange, source)
    if exchange is not None:
        if current_workers().are_here:
            job.program()
        # A script that is not there would fail every run; on a cluster, a full path may be valid.
        for word in command[1:2]:
            is_elsewhere = Path(word).is_absolute() and not current_workers().are_here
            is_expected = word.endswith((".py", ".sh")) and not word.startswith("-")
            if is_expected and not is_elsewhere and word not in exchange.written_files:
                existing(word, kit.home, "command")
    return job


def identity(solver: Solver, job: Job, fingerprint: str | None) -> dict[str, Any]:
    """All that decides a run's outputs, but for its inputs. The store's format includes this."""
    facts: dict[str, Any] = {"inputs": list(solver.inputs), "outputs": list(solver.outputs)}
    facts["files"] = {name: file.digest for name, file in job.kit.declared.items()}
    facts |= {"environment": dict(solver.environment), "version": solver.version}
    if job.exchange is None:
        python = f"{sys.version_info[:2]} {fingerprint}"
        return facts | {"function": dict(job.source) or python}
    facts |= {"command": list(job.command), "protocol": solver.protocol, "read": solver.read}
    facts |= {"input_file": job.exchange.input_file, "output_file": job.exchange.output_file}
    facts |= {"template": solver.template, "program": None}
    with suppress(InputError, OSError):
        if is_file(program := Path(job.program())):
            facts["program"] = File.of(program).digest
    return facts


def _exchange(solver: Solver) -> Exchange:
    protocol, template = str(solver.protocol), ""
    input_file, output_file = PROTOCOLS[protocol]
    command = " ".join(map(str, solver.command or ()))
    if solver.template is not None:
        path = existing(str(solver.template), Path(solver.folder), "template")
        template, input_file = _template(path, solver, command), deck_name(path.name)
        if "output" in deck.names_in(command):
            output_file = "output.txt"
    with at("command"):
        deck.fill(command, dict.fromkeys(solver.inputs, 1.0) | {"input": "", "output": ""})
    input_file, output_file = solver.input_file or input_file, solver.output_file or output_file
    if input_file == output_file:
        raise InputError("this is the input file too. Name another.", ("output_file",))
    rules = solver.read or {}
    return Exchange(protocol, input_file, output_file, solver.outputs, rules, template)


def _template(path: Path, solver: Solver, command: str) -> str:
    with at("template"), at(path.name):
        try:
            # Whatever its encoding, the bytes outside the braces reach the solver unchanged.
            text = path.read_bytes().decode("utf-8", "surrogateescape")
        except OSError as error:
            raise InputError(f"this cannot be read ({error.strerror}). Allow it.") from None
        if "\0" in text:
            raise InputError("this is not plain text. Save it as UTF-8.")
        for name in solver.inputs:
            if name not in deck.names_in(text) | deck.names_in(command):
                raise InputError(
                    f"it has no {{{name}}}, so the solver would never see that input. Put "
                    f"{{{name}}} where the value belongs, or take it out of inputs."
                )
        deck.fill(text, dict.fromkeys(solver.inputs, 1.0))
    return text
