"""How many runs the methods for costly limit states take, and how far they are from exact.

Run with PYTHONPATH=tests. The exact figure is `auto`'s on the formula, for the same draws. Give
names of problems to run only those. It fails if a goal is missed or a wrong answer is trusted.
"""

import argparse
import sys
import tempfile
from pathlib import Path
from typing import Any
from unittest import mock

from support.costly_problems import CUBIC, CUBIC_BETA, FOUR_BRANCHES, HARD, SMOOTH, hidden, plain

import bayes_rel as br
from bayes_rel.solvers import store

_TOLERANCE = 0.05
_GOALS = dict.fromkeys(SMOOTH, 60) | {"four branches": 150}


def analyze_afresh(problem: br.Problem, **settings: Any) -> tuple[dict[str, Any], bool]:
    """With no stored runs to start from."""
    with (
        tempfile.TemporaryDirectory() as folder,
        mock.patch.object(store, "cache_folder", lambda: Path(folder)),
    ):
        result = br.analyze(problem, **settings)
    return result.to_dict()["limit_states"]["g"], result.trusted


def report_bound(name: str, given: Any, seeds: int, draws: int) -> bool:
    calls, errors, trusted = [], [], []
    for seed in range(seeds):
        exact = br.analyze(plain(*given), draws=draws, seed=seed).to_dict()["limit_states"]["g"]
        found, is_trusted = analyze_afresh(hidden(*given), draws=draws, seed=seed)
        calls.append(found["evaluations"])
        errors.append(abs(found["beta"]["lower"] - exact["beta"]["lower"]))
        trusted.append(is_trusted)
    print(
        f"| {name} | {len(given[0])} | {exact['beta']['lower']:.2f} | {max(errors):.3f} | "
        f"{min(calls)} to {max(calls)} | {sum(trusted)} of {seeds} |",
        flush=True,
    )
    is_honest = all(e <= _TOLERANCE for e, t in zip(errors, trusted, strict=True) if t)
    return is_honest and (name not in _GOALS or (all(trusted) and max(calls) <= _GOALS[name]))


def report_cubic() -> bool:
    print("\n| method on the cubic | evaluations | error in β |\n| --- | --- | --- |")
    counts = {}
    for method in ("arsm", "form", "amv_plus"):
        found, _ = analyze_afresh(hidden(*CUBIC), method=method)
        counts[method] = found["evaluations"]
        print(f"| {method} | {counts[method]} | {found['beta']['nominal'] - CUBIC_BETA:+.4f} |")
    return bool(counts["arsm"] <= 20)


if __name__ == "__main__":
    problems = SMOOTH | {"four branches": FOUR_BRANCHES} | HARD
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", default=list(problems))
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--draws", type=int, default=1000)
    asked = parser.parse_args()
    print("| problem | inputs | bound on β | worst error | calls | trusted |")
    print("| --- " * 6 + "|")
    met = [report_bound(name, problems[name], asked.seeds, asked.draws) for name in asked.names]
    sys.exit(0 if report_cubic() and all(met) else "A goal was missed.")
