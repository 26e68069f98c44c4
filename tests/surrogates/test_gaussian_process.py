import jax
import jax.numpy as jnp
import numpy as np
import pytest

from bayes_rel.runtime import compiled, one_blas_thread
from bayes_rel.surrogates.classifier import fit_classifier
from bayes_rel.surrogates.gaussian_process import fit_gaussian_process
from bayes_rel.surrogates.kernels import KERNELS, correlation, length_gradient
from bayes_rel.surrogates.warps import input_warps


@one_blas_thread()
def fit_process(function, runs, dimension, draw=lambda z: z):
    x = draw(np.random.default_rng(0).standard_normal((runs + 500, dimension)))
    return fit_gaussian_process(x[:runs], function(x[:runs]), input_warps(x)), x[runs:]


def test_a_power_law_is_learnt_from_a_few_runs_over_many_decades():
    def law(x):
        return 7 * x[:, 0] ** 3 / np.sqrt(x[:, 1])

    process, x = fit_process(law, 10, 2, lambda z: np.exp(1.5 * z))
    assert np.median(np.abs(process.mean(x) / law(x) - 1)) < 0.01


def test_the_predicted_std_covers_the_error():
    def wavy(x):
        return np.sin(x[:, 0]) + 0.3 * x[:, 1] * x[:, 2]

    process, x = fit_process(wavy, 30, 3)
    found = process.predict(x)
    assert np.mean((found.at(-3) < wavy(x)) & (wavy(x) < found.at(3))) > 0.95
    assert np.abs(found.at(0) - wavy(x)).mean() < 0.05


def test_more_runs_fit_the_code_that_is_compiled_already():
    traces = []

    @compiled
    def evaluate(surrogate, x):
        traces.append(1)
        return jax.vmap(lambda point: surrogate(point, jnp))(x)

    for runs in (12, 20, 31):
        process, x = fit_process(lambda x: np.abs(x[:, 0]) + np.cos(x[:, 1]), runs, 2)
        np.testing.assert_allclose(evaluate(process.mean.pad(), x), process.mean(x), atol=1e-5)
    assert len(traces) == 1


@pytest.mark.parametrize("kernel", KERNELS)
def test_a_kernels_gradient_is_that_of_differences(kernel):
    rng = np.random.default_rng(1)
    z, weights = rng.standard_normal((6, 3)), rng.standard_normal((6, 6))
    weights += weights.T

    def total(change):
        return (weights * correlation(kernel, z / np.exp(change), z / np.exp(change))).sum()

    differences = [(total(1e-5 * axis) - total(-1e-5 * axis)) / 2e-5 for axis in np.eye(3)]
    np.testing.assert_allclose(length_gradient(kernel, z, weights), differences, rtol=1e-4)


@pytest.mark.parametrize("succeeds", [lambda x: x[:, 1] < 0.8, lambda x: (x**2).sum(axis=1) < 3])
def test_the_classifier_finds_where_runs_succeed(succeeds):
    x = np.random.default_rng(2).standard_normal((1060, 2))
    classifier = fit_classifier(x[:60], succeeds(x[:60]), input_warps(x)[0])
    found = classifier.predict(x[60:])
    is_sure = np.abs(found.mean) > 3 * found.std
    assert is_sure.mean() > 0.5
    assert np.mean((found.mean > 0)[is_sure] == succeeds(x[60:])[is_sure]) > 0.99
