"""How often the 95% bound on the beam's stress holds. Run it with `make bench-coverage`.

A user calibrates from the estimates of their own tests, not from the truth. So each campaign here
is made in NumPy, and gets a calibration of its own. Name parts (own, families) to run only those.
"""

import sys
from dataclasses import replace

import numpy as np
from scipy import special, stats

import bayes_rel as br
from bayes_rel.distributions.catalog import family_named
from bayes_rel.inference.draws import draws_from
from bayes_rel.problem.joint import JointDistribution
from bayes_rel.problem.problem import compile_problem
from bayes_rel.propagation.campaigns.ranks import rank_truth
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.fast_beta import choose_approximator
from bayes_rel.propagation.settings import Settings
from bayes_rel.random_streams import Stream
from bayes_rel.reliability.form.methods import Form

SIZES = (5, 10, 24, 100)
CAMPAIGNS, DRAWS = 10_000, 256
NEAR, CHOSEN = 0.2, 400  # the share of the campaigns whose bound can fail, and how many are tried
INNER, MISSES = 59, 3  # a rank below the third of 59 is below their 5% point
LOADS = {"X": (500, 100), "Y": (1000, 100)}
STRESS = {"capacity": "R", "demand": "600*Y/(w*t**2) + 600*X/(w**2*t)"}
STRENGTHS = {
    "normal": stats.norm(40000, 2000),
    "lognormal": stats.lognorm(0.049969, scale=39950.09),
    "weibull": stats.weibull_min(24.9498, scale=40883.6),
    "johnson_su": stats.johnsonsu(0.5, 2.5, 40970, 4460),
}


def beam(n, strength, family):
    """With tests in hand that are evenly spaced quantiles of the strength."""
    values = STRENGTHS[strength].ppf((np.arange(n) + 0.5) / n)
    variables = {name: br.from_summary(mean=m, std=s, n=n) for name, (m, s) in LOADS.items()}
    variables["R"] = br.fit(values, family)
    return br.Problem(variables, {"stress": STRESS}, constants={"w": 2.6041, "t": 3.6746})


def normal_fits(x, rng):
    """Each row's estimates, and then draws of its posterior under the prior 1/σ."""
    n, mean, std = x.shape[1], x.mean(axis=1)[:, None], x.std(axis=1, ddof=1)[:, None]
    stds = std * np.sqrt((n - 1) / rng.chisquare(n - 1, (len(x), DRAWS)))
    means = mean + stds / n**0.5 * rng.standard_normal(stds.shape)
    return np.hstack([mean, means]), np.hstack([std, stds])


def weibull_fits(x, rng):
    """The same. The shape's posterior is taken on a grid; given it, scale^-shape is a gamma."""
    n, shapes, scales = x.shape[1], [], []
    for logs in np.log(x):
        centre, z = logs.mean(), logs - logs.mean()
        grid = np.geomspace(0.02, 8, 600) / z.std()
        sums = special.logsumexp(grid[:, None] * z, axis=1)
        weight = np.exp((log := (n - 1) * np.log(grid) - n * sums) - log.max())
        cdf = (np.cumsum(weight) - weight / 2) / weight.sum()
        best = np.argmax(n * (np.log(grid) - sums))
        shape = np.r_[grid[best], np.interp(rng.random(DRAWS), cdf, grid)]
        total = special.logsumexp(shape[:, None] * z, axis=1)
        shapes.append(shape)
        scales.append(np.exp(centre + (total - np.log(np.r_[n, rng.gamma(n, size=DRAWS)])) / shape))
    return np.array(shapes), np.array(scales)


def campaigns(family, n, rng):
    """For each variable, its family and its parameters by campaign and draw."""
    found = {
        name: ("normal", normal_fits(rng.normal(*load, (CAMPAIGNS, n)), rng))
        for name, load in LOADS.items()
    }
    x = STRENGTHS[family].rvs((CAMPAIGNS, n), random_state=rng)
    fit = weibull_fits if family == "weibull" else normal_fits
    return found | {"R": (family, fit(np.log(x) if family == "lognormal" else x, rng))}


def member(family, values):
    spec = family_named(family)
    return draws_from(spec, dict(zip(spec.parameters, map(np.ravel, values), strict=True)))


def truth(family):
    own = STRENGTHS[family]
    if family == "lognormal":
        return np.log(own.kwds["scale"]), own.args[0]
    return (*own.args, *own.kwds.values())


def own_calibration(family, n):
    """The shares of campaigns whose plain and calibrated bounds held, and the second's error."""
    rng = np.random.default_rng([n, list(STRENGTHS).index(family)])
    setup = AnalysisContext.of(compile_problem(beam(n, family, family)), Settings(method=Form()))
    approximators = {
        "stress": choose_approximator(setup.problem.events()["stress"], setup.joint, setup.settings)
    }

    def beta(parameters):
        draws = {name: member(*own) for name, own in parameters.items()}
        return approximators["stress"](
            JointDistribution.of(draws, (), setup.problem.constants)
        ).beta

    (true,) = beta({k: ("normal", v) for k, v in LOADS.items()} | {"R": (family, truth(family))})
    fits = campaigns(family, n, rng)
    below = beta(fits).reshape(CAMPAIGNS, -1)[:, 1:] < true
    ranks = (below.sum(axis=1) + rng.random(CAMPAIGNS) - 0.5) / DRAWS
    step, missed = round(NEAR * CAMPAIGNS / CHOSEN), []
    for i in np.argsort(ranks)[step // 2 :: step][:CHOSEN]:
        estimates = {k: member(f, [v[i, 0] for v in own]).marginal for k, (f, own) in fits.items()}
        theirs = replace(setup, settings=replace(setup.settings, seed=int(i)))
        inner = (
            rank_truth(theirs, approximators, INNER, DRAWS, Stream.CALIBRATION_CAMPAIGNS, estimates)
            .ranks["stress"]
            .lower
        )
        missed.append(np.sum(inner <= max(ranks[i], 0)) < MISSES)
    # Neighbours in rank have nearly the same chance, so their differences show the noise.
    noise = NEAR**2 * np.mean(np.diff(missed) ** 2) / 2 / CHOSEN
    return np.mean(ranks >= 0.05), 1 - NEAR * np.mean(missed), (noise + 0.0475 / CAMPAIGNS) ** 0.5


def one_calibration(strength, family, n, repetitions):
    """What `calibrate` says of the plain and of the calibrated bound."""
    problem, spec = beam(n, strength, family), family_named(strength)
    stated = getattr(br, spec.__name__)(**dict(zip(spec.parameters, truth(strength), strict=True)))
    given = {"method": "form", "repetitions": repetitions, "truth": {"R": stated}}
    for calibrated in (False, True):
        found = br.calibrate(problem, calibrated=calibrated, **given).to_dict()
        held, error = (found[key]["stress"]["lower"] for key in ("coverage", "coverage_error"))
        yield f"{held:.1%} ± {error:.1%}" + " (not trusted)" * (not found["trusted"])


def main(parts):
    for family in ("normal", "lognormal", "weibull") if "own" in parts else ():
        for n in SIZES:
            plain, held, error = own_calibration(family, n)
            figures = f"plain {plain:.1%}, calibrated {held:.1%} ± {error:.1%}"
            print(f"{family}, {n} tests: {figures} (goal 93.5% to 96.5%)", flush=True)
    cases = [("johnson_su", "johnson_su", n) for n in SIZES[1:]]
    cases += [("weibull", family, n) for family in ("normal", "average") for n in SIZES[1:]]
    for strength, family, n in cases if "families" in parts else ():
        plain, held = one_calibration(strength, family, n, 1000)
        print(f"{strength} as {family}, {n} tests: plain {plain}, calibrated {held}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:] or ["own", "families"])
