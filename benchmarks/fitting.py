"""Fitting beside its peers. Run it with `make bench`. The answers must agree, or it fails."""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy import stats
from timing import report, timed

import bayes_rel as br

MODULUS = np.loadtxt(br.models("cantilever_beam")[0]["files"][1], skiprows=1)
ROUNDS = 2


def data_file(folder: Path, seed: int) -> Path:
    """The modulus tests; for a seed above 0, jittered so that no cache has seen them."""
    jitter = np.random.default_rng(seed).normal(0, 0.5, len(MODULUS)) * (seed > 0)
    np.savetxt(path := folder / f"{seed}.csv", MODULUS + jitter, header="GPa", comments="")
    return path


def process(folder: Path, *arguments: object) -> tuple[float, str]:
    """A whole process, with every cache of either side inside `folder`."""
    env = os.environ | {"BAYES_REL_CACHE": str(folder / "ours")}
    env |= {"PYTENSOR_FLAGS": f"base_compiledir={folder / 'pytensor'}"}
    command = [sys.executable, *map(str, arguments)]
    return timed(subprocess.check_output, command, env=env, stderr=subprocess.DEVNULL, text=True)


def ours(folder: Path, file: Path, family: str) -> tuple[float, dict]:
    seconds, text = process(folder, "-m", "bayes_rel", "fit", file, "--family", family, "--json")
    return seconds, json.loads(text)


def beside_pymc(folder: Path, file: Path) -> tuple[float, float]:
    mine, document = ours(folder, file, "johnson_su")
    theirs, text = process(folder, Path(__file__).with_name("plain_pymc.py"), file)
    delta = document["parameters"]["delta"]["median"]
    np.testing.assert_allclose(delta, float(text.split()[-1]), rtol=0.15)
    return mine, theirs


def bench_processes(folder: Path) -> None:
    files = [data_file(folder, seed) for seed in range(2 * ROUNDS + 1)]
    report("Johnson SU, first time", "PyMC", [beside_pymc(folder, files[0])], "1x")
    for work, goal in (("new data", "2x"), ("fit cached", "5x")):
        rounds = [beside_pymc(folder, file) for file in files[1 : ROUNDS + 1]]
        report(f"Johnson SU, {work}", "PyMC", rounds, goal)
    print(f"average, first time: {ours(folder, files[0], 'average')[0]:.1f} s")
    new = files[ROUNDS + 1 :]
    single = [ours(folder, data_file(folder, 100 + i), "johnson_su")[0] for i in range(ROUNDS)]
    rounds = [
        (one, ours(folder, file, "average")[0]) for one, file in zip(single, new, strict=True)
    ]
    report("Johnson SU, new data", "average", rounds, "at most 3x")


def bench_bootstrap() -> None:
    def loop(count: int) -> list[float]:
        resamples = np.random.default_rng(0).choice(MODULUS, (count, len(MODULUS)))
        return [stats.weibull_min.fit(x, floc=0)[0] for x in resamples]

    rounds = []
    for seed in range(ROUNDS + 1):
        mine, fit = timed(
            br.fit, MODULUS, "weibull", bootstrap="nonparametric", draws=10_000, seed=seed
        )
        theirs, shapes = timed(loop, 500)
        median = fit.to_dict()["parameters"]["shape"]["median"]
        np.testing.assert_allclose(median, np.median(shapes), rtol=0.03)
        rounds.append((mine, 20 * theirs))
    report("10,000 bootstrap Weibull fits", "SciPy (500, scaled)", rounds[1:], "50x")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        bench_processes(Path(scratch))
    bench_bootstrap()
