"""How much faster 8 workers are than one, with a solver that sleeps.

Usage: workers.py [RUNS [SECONDS [ROUNDS]]]
"""

import os
import sys
import tempfile
import uuid

from timing import report, timed

from bayes_rel import Solver
from bayes_rel.solvers.runs import SolverRuns
from bayes_rel.solvers.workers import working_with

WORKERS = 8


def run(count: int, seconds: float) -> None:
    command = ["sh", "-c", f"sleep {seconds}; echo $0 > $1", "{x}", "{output}"]
    unseen = Solver(command=command, inputs=["x"], outputs=["y"], version=uuid.uuid4().hex)
    outputs = SolverRuns(unseen)(range(count))
    if outputs[:, 0].tolist() != list(range(count)):
        sys.exit("the runs gave wrong outputs")


def from_cold(workers: int, count: int, seconds: float) -> None:
    with working_with(workers=workers):
        run(count, seconds)


def main(count: float = 48, seconds: float = 2, rounds: float = 1) -> None:
    count, cold, warm = int(count), [], []
    for _ in range(int(rounds)):
        one = timed(from_cold, 1, count, seconds)[0]
        cold.append((timed(from_cold, WORKERS, count, seconds)[0], one))
        with working_with(workers=WORKERS):
            run(WORKERS, 0)
            warm.append((timed(run, count, seconds)[0], one))
            flood = timed(run, 10 * count, 0)[0]
    work = f"{count} runs of {seconds:g} s on {WORKERS} workers"
    report(f"{work}, with their start", "one worker", cold, "6x")
    report(f"{work}, once started", "one worker", warm, "6x")
    print(f"runs that take no time: {10 * count / flood:.0f} a second")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as cache:
        os.environ["BAYES_REL_CACHE"] = cache
        main(*map(float, sys.argv[1:]))
