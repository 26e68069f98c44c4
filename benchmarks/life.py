"""Competing causes beside lifelines. Run it with `make bench`. The answers must agree, or it fails.

With every cause known the likelihood splits, so lifelines makes the same fit cause by cause. Our
side is the whole of `br.life`: reading, fitting, and every figure and curve of its result.
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from timing import report, timed

import bayes_rel as br

SHAPES, SCALES = np.array([1.5, 3.0]), np.array([3000.0, 2000.0])
UNITS, ROUNDS, LOOPED = 200, 3, 20
RECORDS = (1000, 25_000, 100_000)  # the first shows the cost of starting and compiling


def simulate(units: int, seed: int, masked: float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """About 70% of the units are still running, each at an age of its own."""
    rng = np.random.default_rng(seed)
    ends = np.c_[SCALES * rng.weibull(SHAPES, (units, 2)), rng.uniform(100, 2000, units)]
    causes = np.array(["A", "B", "censored"])[ends.argmin(axis=1)]
    hidden = (causes != "censored") & (rng.random(units) < masked)
    return ends.min(axis=1), np.where(hidden, "?", causes)


def peer(times: np.ndarray, causes: np.ndarray) -> list[float]:
    from lifelines import WeibullFitter

    return [WeibullFitter().fit(times, causes == cause).rho_ for cause in "AB"]


def shapes(life: object, key: str) -> list[float]:
    return [cause["parameters"]["shape"][key] for cause in life.to_dict()["causes"].values()]


def bench_maximum() -> None:
    rounds = []
    for seed in range(ROUNDS + 1):
        times, causes = simulate(UNITS, 0)
        times *= 1 + 0.01 * np.random.default_rng(seed).random(UNITS)  # so that no cache has it
        mine, life = timed(br.life, times, cause=causes, uncertainty="none")
        theirs, found = timed(peer, times, causes)
        np.testing.assert_allclose(shapes(life, "nominal"), found, rtol=1e-3)
        rounds.append((mine, theirs))
    report(f"maximum likelihood, {UNITS} units", "lifelines", rounds[1:], "1x")


def bench_bootstrap() -> None:
    times, causes = simulate(UNITS, 0)

    def loop(seed: int) -> list[list[float]]:
        resamples = np.random.default_rng(seed).integers(UNITS, size=(LOOPED, UNITS))
        return [peer(times[rows], causes[rows]) for rows in resamples]

    rounds, looped = [], []
    for seed in range(ROUNDS + 1):
        options = {"uncertainty": "bootstrap", "draws": 1000, "seed": seed}
        mine, life = timed(br.life, times, cause=causes, **options)
        theirs, found = timed(loop, seed)
        rounds.append((mine, theirs * 1000 / LOOPED))
        looped += found
    np.testing.assert_allclose(shapes(life, "median"), np.median(looped, axis=0), rtol=0.06)
    report("1,000 bootstrap refits", f"lifelines ({LOOPED}, scaled)", rounds[1:], "30x")


def bench_records(folder: Path) -> None:
    """The whole command with its posterior, from a cold cache. A tenth of causes are masked."""
    for units in RECORDS:
        rows = zip(*simulate(units, 0, masked=0.1), strict=True)
        file = folder / f"{units}.csv"
        file.write_text("Hours,Cause\n" + "".join(f"{t:.4f},{cause}\n" for t, cause in rows))
        command = [sys.executable, "-m", "bayes_rel", "life", file, "--json"]
        env = os.environ | {"BAYES_REL_CACHE": str(folder / f"cache-{units}")}
        seconds, text = timed(subprocess.check_output, command, env=env, stderr=subprocess.DEVNULL)
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * (
            1 if sys.platform == "darwin" else 1024
        )
        for cause, truth in zip(json.loads(text)["causes"].values(), SHAPES, strict=True):
            shape = cause["parameters"]["shape"]
            assert abs(shape["median"] - truth) < 1.5 * (shape["upper"] - shape["lower"])
        print(f"{units:,} records: {seconds:.0f} s, {peak / 1e9:.2f} GB (goal 2 GB)", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["BAYES_REL_CACHE"] = str(Path(scratch, "cache"))
        bench_records(Path(scratch))
        bench_maximum()
        bench_bootstrap()
