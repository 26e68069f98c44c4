"""Design beside the Dakota paper's counts, and beside SLSQP around OpenTURNS. Run by `make bench`.

The peer gets our draws. A number as the argument replaces the 4,000 of them.
"""

import sys

import numpy as np
import openturns as ot
import peers
from scipy import optimize
from timing import report, timed

import bayes_rel as br
from bayes_rel.analyses.design.spec import STRATEGIES

PUBLISHED = {"short_column_design": (216.712, 65), "cantilever_design": (9.520, 181)}
DRAWS = int(sys.argv[1]) if sys.argv[1:] else 4000
ROUNDS, STEPS = 5, 3


def counts() -> None:
    for name, (area, most) in PUBLISHED.items():
        print(f"{name}: the paper's best is {most} evaluations")
        for strategy in STRATEGIES:
            found = br.load_study(name).design(method="form", strategy=strategy).to_dict()["design"]
            assert abs(found["objective"] / area - 1) < 1e-3
            print(f"  {strategy}: {found['objective']:.5g} in {found['evaluations']}")


def bound_by_openturns(design: np.ndarray, means: np.ndarray, stds: np.ndarray) -> float:
    w, t = design.tolist()
    g = peers.function(["X", "Y", "R"], f"R - {600 / w / t**2!r}*Y - {600 / w**2 / t!r}*X")
    pairs = zip(means.tolist(), stds.tolist(), strict=True)
    forms = (peers.form(peers.failure(g, ot.Normal(mean, std))) for mean, std in pairs)
    return float(
        np.quantile([form.getGeneralisedReliabilityIndex() for form in forms], 0.05, method="hazen")
    )


def steps_of_slsqp(means: np.ndarray, stds: np.ndarray) -> tuple[list[np.ndarray], float]:
    """The designs that SLSQP asks for, and its area. A closed form replaces the loop of FORMs."""
    asked = {}

    def margin(design: np.ndarray) -> float:
        asked[design.tobytes()] = design.copy()
        w, t = design
        slopes = np.array([-600 / w**2 / t, -600 / w / t**2, 1])
        return np.quantile(means @ slopes / np.linalg.norm(stds * slopes, axis=1), 0.05) - 3

    constraint = {"type": "ineq", "fun": margin}
    found = optimize.minimize(
        np.prod, [4.0, 4.0], method="SLSQP", bounds=[(1, 4)] * 2, constraints=constraint, tol=1e-4
    )
    return list(asked.values()), found.fun


def on_the_bound() -> None:
    """Ours is the whole call: with its check, and the three further optima of the price."""
    study = br.load_study("cantilever_on_the_bound")
    study.design(method="form", draws=DRAWS)
    rounds = []
    for seed in range(1, ROUNDS + 1):
        mine, result = timed(study.design, method="form", draws=DRAWS, seed=seed)
        draws = {name: array.values.ravel() for name, array in result.to_arviz().posterior.items()}
        means, stds = (np.stack([draws[f"{v}_{p}"] for v in "XYR"], 1) for p in ("mean", "std"))
        steps, area = steps_of_slsqp(means, stds)
        step = np.mean([timed(bound_by_openturns, d, means, stds)[0] for d in steps[-STEPS:]])
        rounds.append((mine, step * len(steps)))
        found = result.to_dict()["design"]
        bound = bound_by_openturns(np.array(list(found["variables"].values())), means, stds)
        assert found["objective"] < area * (1 + 0.25 / DRAWS**0.5)  # the ripple of a raw quantile
        assert abs(bound - 3) < 0.01
        print(f"  seed {seed}: {found['objective']:.4f}; SLSQP {area:.4f} in {len(steps)} steps")
    peer = f"SLSQP around OpenTURNS ({STEPS} steps timed, and scaled)"
    report(f"the beam on its bound, {DRAWS} draws", peer, rounds, "100x")


if __name__ == "__main__":
    counts()
    on_the_bound()
