"""Bias, variance and coverage for two generalized exponential causes with one rate.

    python benchmarks/life_simulation.py [RUNS]

Each run simulates 200 units, and fits them complete and with a share of the causes masked. All the
runs go through one compiled sampler, with one chain each, and one compiled bootstrap.
"""

import sys

import numpy as np

from bayes_rel.data.lives import read_lives
from bayes_rel.distributions.namespace import NUMPY
from bayes_rel.inference.life.choices import Choices
from bayes_rel.inference.life.fit_spec import specify_life_fit
from bayes_rel.inference.life.maximum import expectation_maximization, maximize_life
from bayes_rel.inference.models.competing_causes.layout import from_theta
from bayes_rel.inference.samplers import nuts
from bayes_rel.inference.samplers.bootstrap import bootstrap, studentize

UNITS, MASKED, RESAMPLES = 200, 0.3, 250
RATE, SHAPES = 1.0, np.array([2.0, 1.5])
TRUTH = {"shape 1": SHAPES[0], "rate": RATE, "shape 2": SHAPES[1]}  # in the layout's order
ENDS = [0.025, 0.975]


def simulate(run: int, masked: float) -> tuple[np.ndarray, np.ndarray]:
    rng = np.random.default_rng(run)
    latent = -np.log1p(-(rng.random((UNITS, 2)) ** (1 / SHAPES))) / RATE
    causes = np.array(["1", "2"])[latent.argmin(axis=1)]
    return latent.min(axis=1), np.where(rng.random(UNITS) < masked, "?", causes)


def one_run(run: int, masked: float) -> dict[str, np.ndarray]:
    times, causes = simulate(run, masked)
    lives = read_lives(times, cause=causes)
    choices = Choices.read(lives.causes, "generalized_exponential", "rate")
    spec, peak, _ = maximize_life(specify_life_fit(lives, choices))
    layout, log_unit = choices.layout, spec.anchors["log_unit"]

    def natural(thetas: list[np.ndarray]) -> np.ndarray:
        pairs = zip(layout.slots, thetas, strict=True)
        return np.array([from_theta(NUMPY, s.name, theta, log_unit) for s, theta in pairs])

    def by_slot(theta: np.ndarray) -> np.ndarray:
        return natural([theta[..., *layout.index(slot)] for slot in layout.slots])

    em = expectation_maximization(spec, peak)[0]
    refits = bootstrap(spec, peak, RESAMPLES, [run])
    chains = nuts.sample(spec, 1, run, retry=False).chains
    draws = natural([theta.ravel() for theta in chains.values.values()])
    return {
        "posterior mean": draws.mean(axis=1),
        "maximum likelihood": by_slot(peak.parameters),
        "credible": np.quantile(draws, ENDS, axis=1),
        "percentile": np.quantile(by_slot(refits.parameters), ENDS, axis=1),
        "bootstrap-t": np.quantile(by_slot(studentize(peak, refits)), ENDS, axis=1),
        "em": np.abs(em.parameters - peak.parameters).max(),
        "lost": (~refits.found).sum(),
        **{key: chains.convergence[key] for key in ("r_hat", "ess_bulk", "divergences")},
    }


def study(runs: int, masked: float) -> None:
    each = []
    for run in range(runs):
        print(f"run {run + 1} of {runs}", end="\r", file=sys.stderr)
        each.append(one_run(run, masked))
    found = {key: np.array([run[key] for run in each]) for key in each[0]}
    truth = np.array(list(TRUTH.values()))

    def line(title: str, values: np.ndarray, spec: str) -> None:
        print(
            f"{title:42}" + "".join(format(value, spec).rjust(10) for value in values), flush=True
        )

    line(f"{masked:.0%} masked, {runs} runs of {UNITS} units", np.array(list(TRUTH)), "")
    line("truth", truth, ".3f")
    for estimator in ("posterior mean", "maximum likelihood"):
        error = found[estimator] - truth
        line(f"{estimator}: average", found[estimator].mean(axis=0), ".3f")
        line(f"{estimator}: bias", error.mean(axis=0), "+.3f")
        line(f"{estimator}: variance", error.var(axis=0, ddof=1), ".4f")
        line(f"{estimator}: mean absolute error", np.abs(error).mean(axis=0), ".3f")
    for interval in ("credible", "percentile", "bootstrap-t"):
        lower, upper = found[interval].transpose(1, 0, 2)
        line(f"95% {interval}: coverage", ((lower < truth) & (truth < upper)).mean(axis=0), ".1%")
    print(f"EM and Newton's method differ by at most {found['em'].max():.1e} (relative).")
    print(
        f"Worst R-hat {found['r_hat'].max():.3f}, least effective size "
        f"{found['ess_bulk'].min():.0f}, {found['divergences'].sum()} divergences, "
        f"{found['lost'].sum()} resamples without a maximum.\n",
        flush=True,
    )


if __name__ == "__main__":
    for share in (0.0, MASKED):
        study(int(sys.argv[1]) if len(sys.argv) > 1 else 200, share)
