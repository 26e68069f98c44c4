"""Our Johnson SU model as a plain PyMC script with the default sampler: the peer of a fit."""

import sys

import arviz as az
import numpy as np
import pymc as pm

if __name__ == "__main__":
    x = np.loadtxt(sys.argv[1], skiprows=1)
    with pm.Model():
        delta = pm.Deterministic("delta", 1 / pm.HalfNormal("tail_weight", 0.4))
        gamma = pm.Normal("gamma", 0, 1)
        width = x.std() * pm.LogNormal("width", 0, 1)
        scale = pm.Deterministic("scale", width * delta / pm.math.cosh(gamma / delta))
        median = x.mean() + x.std() * pm.Normal("median", 0, 3)
        loc = pm.Deterministic("loc", median + scale * pm.math.sinh(gamma / delta))
        y = (x - loc) / scale
        z = gamma + delta * pm.math.log(y + pm.math.sqrt(1 + y**2))
        pm.Potential(
            "tests", (pm.math.log(delta / scale / pm.math.sqrt(1 + y**2)) - z**2 / 2).sum()
        )
        idata = pm.sample(chains=4, target_accept=0.9, random_seed=0, progressbar=False)
    az.summary(idata)
    print(float(idata.posterior["delta"].median()))
