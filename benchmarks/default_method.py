"""`auto` beside OpenTURNS: accuracy and cost, speed over 4,000 draws, and memory.

Run it with `make bench`.
"""

import resource
import statistics
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import openturns as ot
import peers
from scipy import optimize
from support.benchmark_problems import TNO, tno
from support.generated import generate
from timing import report, timed

import bayes_rel as br

SEEDS, ROUNDS, TIMED_DRAWS = 5, 3, 6
SAMPLES = 10_000
BEAM = "2.25 - 4e6/(E*2.6041*3.6746) * sqrt((Y/3.6746^2)^2 + (X/2.6041^2)^2)"


def accuracy() -> None:
    """The worst ratio to the published Pf over the seeds, and the median evaluations."""
    theirs = {
        "FORM": lambda event: peers.form(event).getEventProbability(),
        "FORM + IS": lambda event: peers.form_with_importance(event, SAMPLES)[0],
        "subset": lambda event: peers.subset(event, SAMPLES)[0],
    }
    ours = ("form", "sorm", "importance", "subset", "auto")
    print("| problem |", " | ".join([*ours, *(f"OpenTURNS {name}" for name in theirs)]), "|")
    for name in TNO:
        variables, g, pf = tno(name)
        problem, cells = br.Problem(variables, {"g": g}), []
        for method in ours:
            results = [br.analyze(problem, method=method, seed=seed) for seed in range(SEEDS)]
            outcomes = [result.to_dict()["limit_states"]["g"] for result in results]
            found = [(o["pf"]["nominal"], o["evaluations"]) for o in outcomes]
            cells.append(_cell(found, pf) if all(r.trusted for r in results) else "refused")
        inputs = peers.distribution([v.describe() for v in variables.values()])
        for method in theirs.values():
            try:
                cells.append(
                    _cell([_counted(method, variables, g, inputs, s) for s in range(SEEDS)], pf)
                )
            except (RuntimeError, TypeError):
                cells.append("refused")
        print(f"| {name} |", " | ".join(cells), "|", flush=True)


def _counted(method: Callable, variables: dict, g: str, inputs: object, seed: int) -> tuple:
    ot.RandomGenerator.SetSeed(seed)
    function = peers.function(list(variables), g)
    return method(peers.failure(function, inputs)), function.getEvaluationCallsNumber()


def _cell(found: list[tuple[float, int]], pf: float) -> str:
    worst = max((value / pf for value, _ in found), key=lambda r: abs(np.log(r + 1e-300)))
    spent = statistics.median(count for _, count in found)
    return f"{worst:.3g} ({spent:.0f})" if spent < 1000 else f"{worst:.3g} ({spent / 1000:,.0f}k)"


def speed(title: str, problem: br.Problem, g: str, peer: Callable, peer_name: str) -> None:
    """The peer gets the fewest samples that leave its bound as sharp as ours, and as sharp as 1%.

    Its loop is timed on a few of our draws and scaled to all of them.
    """
    result = br.analyze(problem)
    (name, outcome), *_ = result.to_dict()["limit_states"].items()
    draws = {key: array.values.ravel() for key, array in result.to_arviz().posterior.items()}
    names, pf = [v for v in problem.variables if v in g], draws[f"pf_{name}"]
    function = peers.function(names, g)

    def loop(rows: np.ndarray, samples: int) -> np.ndarray:
        moments = (
            [[draws[f"{v}_{key}"][i] for v in names] for key in ("mean", "std")] for i in rows
        )
        return np.array([peer(peers.failure(function, ot.Normal(*m)), samples) for m in moments])

    near = np.argsort(np.abs(pf - outcome["pf"]["upper"]))[:20]
    found, errors = loop(near, SAMPLES).T
    assert abs(np.mean(found / pf[near]) - 1) < 0.06, "the two sides disagree"
    for label, error in (("our", outcome["error"]), ("a", 0.01)):
        samples = int(SAMPLES * (np.median(errors) / _allowed_noise(pf, error)) ** 2)
        samples = min(max(samples // 1000, 1) * 1000, 400_000)
        rounds = []
        for seed in range(ROUNDS):
            rows = np.random.default_rng(seed).choice(len(pf), TIMED_DRAWS if samples < 1e5 else 2)
            theirs = timed(loop, rows, samples)[0] * len(pf) / len(rows)
            rounds.append((timed(br.analyze, problem, seed=seed)[0], theirs))
        work = f"{title}, at {label} {error:.1%} error in the bound"
        report(work, f"{peer_name} with {samples:,} samples", rounds, "30x")


def _allowed_noise(pf: np.ndarray, error: float) -> float:
    """The independent error of each draw that moves the 95% point by this much."""
    logs, scores = np.log(pf), np.random.default_rng(0).standard_normal((200, len(pf)))

    def excess(noise: float) -> float:
        moved = np.quantile(logs + noise * scores, 0.95, axis=1) - np.quantile(logs, 0.95)
        return np.sqrt(np.mean(moved**2)) - error

    return optimize.brentq(excess, 1e-4, 1, xtol=1e-5)


def memory(kind: str) -> None:
    case = generate(kind, 0, 100, tests=25, pf=1e-5)
    seconds, result = timed(br.analyze, case.problem)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6
    print(
        f"100 variables from 25 tests each, 4,000 draws, {kind}: {peak:.2f} GB (goal under 2), "
        f"{seconds:.0f} s with compiling, trusted: {result.trusted}"
    )


if __name__ == "__main__":
    ot.Log.Show(ot.Log.NONE)
    if sys.argv[1:2] == ["memory"]:
        memory(sys.argv[2])
        sys.exit()
    for kind in ("plane", "cup"):
        subprocess.run([sys.executable, __file__, "memory", kind], check=True)
    beam = br.load_study(Path(__file__).with_name("displacement.toml")).problem
    speed("beam", beam, BEAM, peers.form_with_importance, "FORM + IS")
    variables, g, _ = tno("four branches", tests=25)
    speed("four branches", br.Problem(variables, {"g": g}), g, peers.subset, "subset simulation")
    accuracy()
