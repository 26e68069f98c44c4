"""Two bars from two lots (simulated tests) that share one unknown scatter, in your own model."""

import pymc as pm

import bayes_rel as br

tests, lot = [51.2, 49.8, 52.5, 50.4, 47.1, 48.9, 46.5, 48.0], [0, 0, 0, 0, 1, 1, 1, 1]

if __name__ == "__main__":
    with pm.Model():
        mu = pm.Normal("mu", 50, 10, shape=2)
        sigma = pm.LogNormal("sigma", 0, 1)
        pm.Normal("tests", mu[lot], sigma, observed=tests)
        idata = pm.sample(chains=4, cores=1, random_seed=1, progressbar=False)

    problem = br.Problem(
        variables={
            "first": br.from_posterior(idata, "normal", mean="mu[0]", std="sigma"),
            "second": br.from_posterior(idata, "normal", mean="mu[1]", std="sigma"),
            "load": br.Normal(mean=80, std=5),
        },
        limit_states={"both_yield": "first + second - load"},
    )
    print(br.analyze(problem, method="form"))
