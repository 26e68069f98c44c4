"""From a solver's description to the job that runs it, and to what its runs are stored under."""

import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

from bayes_rel.errors import InputError, at
from bayes_rel.solvers import deck
from bayes_rel.solvers.dependencies.files import FileDigest, find_files, name_file, require_file
from bayes_rel.solvers.dependencies.fingerprint import compute_fingerprint
from bayes_rel.solvers.dependencies.scripts import is_file
from bayes_rel.solvers.execution.command_job import CommandJob
from bayes_rel.solvers.execution.function_job import FunctionJob
from bayes_rel.solvers.execution.job import Job
from bayes_rel.solvers.protocols import PROTOCOLS, FileExchange, name_deck
from bayes_rel.solvers.solver import Solver


def prepare_job(solver: Solver, is_local: bool) -> Job:
    """Find the solver's files and its program, or say which is missing. Nothing is run."""
    exchange = None if solver.command is None else _make_exchange(solver)
    files = find_files(solver, exchange.written_files if exchange else ())
    shared = {key: getattr(solver, key) for key in ("name", "environment", "timeout")}
    if exchange is None:
        source = {}
        if isinstance(solver.function, str):
            file, _, name = solver.function.rpartition(":")
            path = require_file(file, files.home, "function")
            source = {"file": name_file(path, files.home), "name": name}
        return FunctionJob(files=files, outputs=solver.outputs, source=source, **shared)
    command = tuple(map(str, solver.command or ()))
    job = CommandJob(files=files, command=command, exchange=exchange, **shared)
    if is_local:
        job.find_program()
    # A script that is not there would fail every run; on a cluster, a full path may be valid.
    for word in command[1:2]:
        is_elsewhere = Path(word).is_absolute() and not is_local
        is_script = word.endswith((".py", ".sh")) and not word.startswith("-")
        if is_script and not is_elsewhere and word not in exchange.written_files:
            require_file(word, files.home, "command")
    return job


def identify(solver: Solver, job: Job) -> dict[str, Any] | None:
    """All that decides a run's outputs, but for its inputs; None where that cannot be known.

    Its hash is the store's key, so no entry may ever be added, renamed or dropped.
    """
    facts: dict[str, Any] = {"inputs": list(solver.inputs), "outputs": list(solver.outputs)}
    facts["files"] = {name: file.digest for name, file in job.files.declared.items()}
    facts |= {"environment": dict(solver.environment), "version": solver.version}
    if callable(solver.function):
        fingerprint = compute_fingerprint(solver.function)
        if not fingerprint and not solver.version:
            return None
        facts["function"] = f"{sys.version_info[:2]} {fingerprint}"
    elif isinstance(job, FunctionJob):
        facts["function"] = job.source
    elif isinstance(job, CommandJob):
        facts |= {"command": list(job.command), "protocol": solver.protocol, "read": solver.read}
        facts |= {"input_file": job.exchange.input_file, "output_file": job.exchange.output_file}
        facts |= {"template": solver.template, "program": None}
        with suppress(InputError, OSError):
            if is_file(program := Path(job.find_program())):
                facts["program"] = FileDigest.of(program).digest
    return facts


def _make_exchange(solver: Solver) -> FileExchange:
    input_file, output_file = PROTOCOLS[str(solver.protocol)]
    command = " ".join(map(str, solver.command or ()))
    template = ""
    if solver.template is not None:
        path = require_file(str(solver.template), Path(solver.folder), "template")
        template = _read_template(path, solver, command)
        input_file = name_deck(path.name)
        if "output" in deck.find_placeholders(command):
            output_file = "output.txt"
    with at("command"):
        deck.fill(command, dict.fromkeys(solver.inputs, 1.0) | {"input": "", "output": ""})
    exchange = FileExchange(
        protocol=str(solver.protocol),
        input_file=solver.input_file or input_file,
        output_file=solver.output_file or output_file,
        outputs=solver.outputs,
        rules=solver.read or {},
        template=template,
    )
    if exchange.input_file == exchange.output_file:
        raise InputError("this is the input file too. Name another.", ("output_file",))
    return exchange


def _read_template(path: Path, solver: Solver, command: str) -> str:
    with at("template"), at(path.name):
        try:
            # Whatever its encoding, the bytes outside the braces reach the solver unchanged.
            text = path.read_bytes().decode("utf-8", "surrogateescape")
        except OSError as error:
            raise InputError(f"this cannot be read ({error.strerror}). Allow it.") from None
        if "\0" in text:
            raise InputError("this is not plain text. Save it as UTF-8.")
        for name in solver.inputs:
            if name not in deck.find_placeholders(text) | deck.find_placeholders(command):
                raise InputError(
                    f"it has no {{{name}}}, so the solver would never see that input. Put "
                    f"{{{name}}} where the value belongs, or take it out of inputs."
                )
        deck.fill(text, dict.fromkeys(solver.inputs, 1.0))
    return text
