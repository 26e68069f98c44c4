"""The main job beside its peers, on the beam's displacement. Run it with `make bench`.

Each peer gets our parameter draws. The answers must agree, or the script fails.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import openturns as ot
from timing import report, timed

import bayes_rel as br

STUDY = Path(__file__).with_name("displacement.toml")
W, T, D0 = 2.6041, 3.6746, 2.25
ROUNDS = 5

G = ot.SymbolicFunction(
    ["X", "Y", "E"], [f"{D0} - {4e6 / W / T!r} / E * sqrt((Y/{T**2!r})^2 + (X/{W**2!r})^2)"]
)


def draws_of(result: Any) -> tuple[np.ndarray, np.ndarray, dict[str, np.ndarray]]:
    draws = {name: array.values.ravel() for name, array in result.to_arviz().posterior.items()}
    means, stds = (np.stack([draws[f"{v}_{p}"] for v in "XYE"], axis=1) for p in ("mean", "std"))
    return means, stds, draws


def openturns_form(means: np.ndarray, stds: np.ndarray) -> np.ndarray:
    beta, solver = [], ot.AbdoRackwitz()
    for mean, std in zip(means.tolist(), stds.tolist(), strict=True):
        g = ot.CompositeRandomVector(G, ot.RandomVector(ot.Normal(mean, std)))
        solver.setStartingPoint(mean)
        form = ot.FORM(solver, ot.ThresholdEvent(g, ot.Less(), 0.0))
        form.run()
        beta.append(form.getResult().getGeneralisedReliabilityIndex())
    return np.array(beta)


def openturns_monte_carlo(means: np.ndarray, stds: np.ndarray, samples: int) -> np.ndarray:
    u = ot.Normal(3).getSample(samples)
    pairs = zip(means.tolist(), stds.tolist(), strict=True)
    return np.array([G(u * std + mean).computeEmpiricalCDF([0.0]) for mean, std in pairs])


def numpy_monte_carlo(means: np.ndarray, stds: np.ndarray, samples: int) -> np.ndarray:
    u, pf = np.random.default_rng(0).standard_normal((3, samples)), []
    for mean, std in zip(means, stds, strict=True):
        x, y, e = (m + s * scores for m, s, scores in zip(mean, std, u, strict=True))
        tip = 4e6 / W / T / e * np.sqrt((y / T**2) ** 2 + (x / W**2) ** 2)
        pf.append(np.count_nonzero(tip >= D0) / samples)
    return np.array(pf)


def ours(seed: int, repeats: int, **settings: Any) -> tuple[float, Any]:
    """The median time of the whole `run` call, with a new seed each time."""
    study = br.load_study(STUDY)
    runs = [timed(study.run, seed=1000 * seed + i, **settings) for i in range(repeats)]
    return statistics.median(seconds for seconds, _ in runs), runs[-1][1]


def in_new_process(cache: str, command: str = "run", **settings: Any) -> dict[str, float]:
    """The first command of a process, imports and compilation included, and its peak memory."""
    code = (
        "import json, resource, sys, time; start = time.perf_counter(); import bayes_rel as br\n"
        f"br.load_study({str(STUDY)!r}).{command}(**{settings!r})\n"
        "seconds = time.perf_counter() - start\n"
        "status = open('/proc/self/status').read() if sys.platform == 'linux' else ''\n"
        "peak = int(status.split('VmHWM:')[1].split()[0]) * 1024 if status else "
        "resource.getrusage(resource.RUSAGE_SELF).ru_maxrss\n"
        "print(json.dumps({'seconds': seconds, 'gigabytes': peak / 1e9}))"
    )
    plain = {key: value for key, value in os.environ.items() if not key.startswith("MALLOC_")}
    output = subprocess.check_output(
        [sys.executable, "-c", code], env=plain | {"BAYES_REL_CACHE": cache}
    )
    return json.loads(output)


def bench_form() -> None:
    rounds = []
    for seed in range(ROUNDS + 1):
        mine, result = ours(seed, 41, method="form", draws=4000)
        means, stds, draws = draws_of(result)
        theirs, beta = timed(openturns_form, means, stds)
        np.testing.assert_allclose(draws["beta_displacement"], beta, atol=1e-3)
        rounds.append((mine, theirs))
    report("FORM, 4,000 draws", "OpenTURNS", rounds[1:], "150x")


def bench_monte_carlo() -> None:
    peers = {"NumPy": (numpy_monte_carlo, "6x"), "OpenTURNS": (openturns_monte_carlo, "40x")}
    for name, (peer, goal) in peers.items():
        rounds = []
        for seed in range(ROUNDS):
            mine, result = ours(seed, 7, method="monte_carlo", draws=1000, samples=200_000)
            means, stds, draws = draws_of(result)
            theirs, pf = timed(peer, means, stds, 200_000)
            # Both sides have sampling noise, and ours never reports less than 3/N.
            noise = np.sqrt(2 * np.maximum(pf, 3 / 200_000) / 200_000)
            np.testing.assert_array_less(np.abs(draws["pf_displacement"] - pf), 6 * noise)
            rounds.append((mine, theirs))
        report("Monte Carlo, 1,000 x 200,000", name, rounds, goal)


def bench_cold_and_memory() -> None:
    sizes = {"form": {"draws": 4000}, "monte_carlo": {"draws": 1000, "samples": 200_000}}
    with tempfile.TemporaryDirectory() as cache:
        for method, size in sizes.items():
            cold, warm = (in_new_process(cache, method=method, **size)["seconds"] for _ in "12")
            print(
                f"First {method} run of a process: {cold:.1f} s cold, {warm:.1f} s from the cache"
            )
        peak = in_new_process(cache, method="monte_carlo", draws=4000, samples=10**6)["gigabytes"]
    print(f"Monte Carlo, 4,000 x 1e6: peak memory {peak:.2f} GB (goal under 1.5)")
    for draws, samples in ((1000, 200_000), (4000, 200_000), (4000, 10**6)):
        seconds, _ = ours(0, 3, method="monte_carlo", draws=draws, samples=samples)
        print(
            f"  {draws} x {samples}: {seconds:.2f} s, {1e9 * seconds / draws / samples:.2f} ns each"
        )


if __name__ == "__main__":
    print(f"Python {sys.version.split()[0]}, OpenTURNS {ot.__version__}, {os.cpu_count()} cores")
    bench_form()
    bench_monte_carlo()
    bench_cold_and_memory()
