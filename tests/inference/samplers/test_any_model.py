"""A model that the package knows nothing of gets all three samplers by meeting the protocol."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import stats

from bayes_rel.inference.models.fit_spec import FitSpec, Model, Tuning
from bayes_rel.inference.samplers import nuts
from bayes_rel.inference.samplers.bootstrap import bootstrap
from bayes_rel.inference.samplers.maximum_likelihood import maximum_likelihood

X = np.linspace(1, 3, 12)
Y = 0.7 * X + np.random.default_rng(0).standard_normal(12)
SLOPE, ERROR = X @ Y / (X @ X), (X @ X) ** -0.5


@dataclass(frozen=True)
class Line(Model):
    """y is normal about slope·x, with unit variance. Each row holds x after its count."""

    tuning = Tuning(exact_hessian=True)
    title = subject = "line"
    size = 1
    names = ("slope",)

    def parameters(self, numbers, q):
        return q

    def log_likelihood(self, numbers, q):
        y, _, count, x = (numbers["exact"][i] for i in range(4))
        return -(count * (y - q[0] * x) ** 2).sum() / 2

    def in_pymc(self, numbers, priors):
        import pymc as pm

        with pm.Model() as model:
            slope = pm.Flat("slope")
            pm.Potential("rows", self.log_likelihood(numbers, [slope]))
        return model, [slope]


SPEC = FitSpec(Line(), {"exact": np.stack([Y, Y, np.ones(12), X])}, {}, {})


def test_the_maximum_and_its_error_are_those_of_least_squares():
    peak = maximum_likelihood(SPEC)
    assert peak.found
    assert (*peak.parameters, *peak.error) == pytest.approx((SLOPE, ERROR))


def test_the_posterior_is_the_normal_about_least_squares():
    chains, _ = nuts.posterior(SPEC, 4000, seed=0)
    found = stats.kstest(chains.values["slope"].ravel(), stats.norm(SLOPE, ERROR).cdf)
    assert found.statistic < 0.05


def test_the_bootstrap_resamples_whole_rows():
    rows = np.random.default_rng(1).integers(12, size=(4000, 12))
    expected = (X * Y)[rows].sum(axis=1) / (X * X)[rows].sum(axis=1)
    refits = bootstrap(SPEC, maximum_likelihood(SPEC), 1000, [0])
    assert stats.ks_2samp(refits.parameters[:, 0], expected).pvalue > 0.001
