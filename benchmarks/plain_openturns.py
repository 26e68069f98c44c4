"""The bound of `displacement.toml` by FORM, as a user of OpenTURNS would write it."""

import numpy as np
import openturns as ot

W, T, D0, N, DRAWS = 2.6041, 3.6746, 2.25, 10, 4000

g = ot.SymbolicFunction(
    ["X", "Y", "E"], [f"{D0} - {4e6 / W / T!r} / E * sqrt((Y/{T**2!r})^2 + (X/{W**2!r})^2)"]
)
rng = np.random.default_rng(0)
stds = [100, 100, 1.45e6] * np.sqrt((N - 1) / rng.chisquare(N - 1, (DRAWS, 3)))
means = [500, 1000, 29e6] + stds / N**0.5 * rng.standard_normal((DRAWS, 3))
beta, solver = [], ot.AbdoRackwitz()
for mean, std in zip(means.tolist(), stds.tolist(), strict=True):
    margin = ot.CompositeRandomVector(g, ot.RandomVector(ot.Normal(mean, std)))
    solver.setStartingPoint(mean)
    form = ot.FORM(solver, ot.ThresholdEvent(margin, ot.Less(), 0.0))
    form.run()
    beta.append(form.getResult().getGeneralisedReliabilityIndex())
print(np.quantile(beta, 0.05))
