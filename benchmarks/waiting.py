"""What a user waits for, as whole processes. Name parts (start, edit, scale) to run only those."""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from timing import report

HERE = Path(__file__).parent
STUDY = str(HERE / "displacement.toml")
ROUNDS = 7


class Process(NamedTuple):
    seconds: float
    gigabytes: float
    output: bytes


def python(cache: str, *arguments: str) -> Process:
    """Run as on a user's machine, where bytecode is kept and glibc is left alone."""
    own = {k: v for k, v in os.environ.items() if not k.startswith(("MALLOC_", "PYTHONDONT"))}
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, *arguments],
        env=own | {"BAYES_REL_CACHE": cache},
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
    ) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, arguments
    peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return Process(time.perf_counter() - start, peak / 1e9, output)


def command(cache: str, *arguments: str) -> Process:
    return python(cache, "-m", "bayes_rel", *arguments, "--json")


def start(cache: str) -> None:
    rounds = []
    for _ in range(ROUNDS + 1):
        mine = command(cache, "run", STUDY, "--method", "form")
        theirs = python(cache, str(HERE / "plain_openturns.py"))
        bound = json.loads(mine.output)["limit_states"]["displacement"]["beta"]["lower"]
        assert abs(bound - float(theirs.output)) < 0.08  # each side has draws of its own
        rounds.append((mine.seconds, theirs.seconds))
    report("summaries by FORM, from the cache", "OpenTURNS", rounds[1:], "1x")


def edit(cache: str) -> None:
    first = command(cache, "run", "cantilever_beam").seconds
    edits = (
        command(cache, "run", "cantilever_beam", f"--set=constants.w={w}") for w in (2.7, 2.5, 2.8)
    )
    report("cantilever_beam, edited", "its first run", [(e.seconds, first) for e in edits], "4x")
    saved = [command(cache, "run", "cantilever_beam", "--out", f"{cache}/out") for _ in "12"]
    print(f"  with its report: {saved[-1].seconds:.1f} s")


def scale(cache: str) -> None:
    def rows(count: int, seed: int) -> list[str]:
        values = 100 * np.random.default_rng(seed).weibull(12, count)
        np.savetxt(path := f"{cache}/rows.csv", values)
        return ["fit", path, "--family", "weibull"]

    def variables(count: int, seed: int) -> list[str]:
        lines = [f'x{i} = {{family = "normal", mean = 0, std = 1, n = 25}}' for i in range(count)]
        g = f"{3.5 * count**0.5} + 0.1*x0**2 - " + " - ".join(f"x{i}" for i in range(count))
        text = "\n".join(["[variables]", *lines, "[limit_states.g]", f'g = "{g}"'])
        Path(path := f"{cache}/many.toml").write_text(text)
        return ["run", path, f"--seed={seed}"]

    def beam(*options: str):
        return lambda count, seed: ["run", STUDY, *options, str(count), f"--seed={seed}"]

    cases = {
        "draws, by auto": (4000, beam("--draws")),
        "draws, by FORM": (4000, beam("--method=form", "--draws")),
        "samples, by Monte Carlo": (200_000, beam("--method=monte_carlo", "--samples")),
        "rows, in a Weibull fit": (100, rows),
        "variables, by auto": (4, variables),
    }
    for name, (usual, arguments) in cases.items():
        for count in (usual, 10 * usual):
            found = [command(cache, *arguments(count, seed)) for seed in (0, 1)][-1]
            print(f"{count:,} {name}: {found.seconds:.1f} s, {found.gigabytes:.2f} GB", flush=True)


if __name__ == "__main__":
    for part in sys.argv[1:] or ["start", "edit", "scale"]:
        with tempfile.TemporaryDirectory() as folder:
            {"start": start, "edit": edit, "scale": scale}[part](folder)
