"""Where the draws have weights, the effort and the checks go to the weighted bound."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from scipy.special import ndtr

import bayes_rel as br
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.joint import JointDistribution
from bayes_rel.problem.problem import compile_problem
from bayes_rel.propagation.drawing import draw_all
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.sampling.estimate import SampledValues, SamplingTask
from bayes_rel.reliability.sampling.importance import STREAMS
from bayes_rel.reliability.sampling.refinement import AdaptiveEstimate, Effort, Precision

# β is the mean of R. Its draws are N(2.5, 0.3), and their weights make them N(2.8, 0.3).
BOUND = stats.norm(2.8, 0.3).ppf(0.05)


@pytest.fixture(scope="module")
def batch():
    problem = br.Problem({"R": br.Normal(mean=br.Normal(mean=2.5, std=0.3), std=1)}, {"g": "R"})
    (event,) = compile_problem(problem).events().values()
    joint = JointDistribution.of(draw_all(problem.variables, 2000, 0), (), {})
    return LimitStateBatch.of(event, replace(joint, log_weights=means(joint) / 0.3))


def means(joint):
    return np.asarray(joint.marginals["R"].mean)


def test_the_most_effort_goes_to_the_draws_at_the_weighted_bound(batch):
    beta, efforts = means(batch.joint), np.zeros(len(batch))

    def sample(positions, effort):
        efforts[positions] = effort
        error = np.full(len(positions), 0.1 / np.sqrt(effort))
        return SampledValues.of_beta(beta[positions], error, np.zeros(len(positions)))

    loose = Precision(0.2, 0.2)
    effort = Effort(1, 1, 10**6, nominal=loose, bound=Precision(0.01, 0.01), others=loose)
    task = SamplingTask.start(batch, Settings(), None, STREAMS)
    AdaptiveEstimate("a formula", task, sample, effort).refine_figures()
    assert beta[efforts == efforts.max()] == pytest.approx(BOUND, abs=0.05)


@pytest.mark.parametrize("scheme", ["nested", "reweight", "response_surface"])
def test_the_bound_is_the_weighted_quantile(batch, scheme):
    settings = Settings().overridden({"propagation": scheme})
    solution = settings.propagation.solve(batch, settings)
    assert not any(diagnostic.serious for diagnostic in solution.diagnostics)
    assert solution.values.quantile(0.05) == pytest.approx(BOUND, abs=0.025)


def test_monte_carlo_states_the_weighted_mean_and_the_error_at_the_weighted_bound(batch):
    settings = Settings().overridden({"method": "monte_carlo", "samples": 50_000})
    solution = settings.method.solve(batch, settings)
    assert solution.predictive == pytest.approx(ndtr(-2.8 / np.hypot(1, 0.3)), rel=0.05)
    assert solution.error == pytest.approx((50_000 * ndtr(-BOUND)) ** -0.5, rel=0.05)
