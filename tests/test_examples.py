"""Each example prints the bound that a separate computation in NumPy and SciPy gives."""

import re
import runpy

import numpy as np
import pytest
from scipy import stats

CONCLUSION = r"^With 95% confidence the failure probability is below (\S+) "


def run_example(root, name, capsys):
    """The script's globals, and the bound on Pf that it prints."""
    names = runpy.run_path(str(root / f"examples/{name}.py"), run_name="__main__")
    return names, float(re.search(CONCLUSION, capsys.readouterr().out, re.M)[1])


def test_every_example_is_tested_here(root):
    assert {path.stem for path in root.glob("examples/*.py")} == {
        "own_pymc_model",
        "strength_from_tests",
    }


def test_the_bracket_has_the_bound_of_a_quadrature_for_each_draw(root, capsys):
    _, printed = run_example(root, "strength_from_tests", capsys)
    logs = np.log([412, 398, 431, 405, 388, 420, 415, 402, 426, 394, 409, 417])
    rng, n, size = np.random.default_rng(0), len(logs), (100_000, 1)
    log_std = logs.std(ddof=1) * np.sqrt((n - 1) / rng.chisquare(n - 1, size))
    log_mean = rng.normal(logs.mean(), log_std / n**0.5)
    mean_load = rng.normal(20e3, 500, size)
    scale = 0.12 * mean_load * 6**0.5 / np.pi
    load = stats.gumbel_r(mean_load - np.euler_gamma * scale, scale)
    u, weights = np.polynomial.hermite_e.hermegauss(24)
    pf = load.sf(80 * np.exp(log_mean + log_std * u)) @ weights / weights.sum()
    # The sentence rounds up to two digits.
    assert printed == pytest.approx(np.quantile(pf, 0.95), rel=0.08)


@pytest.mark.slow
def test_the_two_lots_have_the_bound_of_their_posterior_on_a_grid(root, capsys):
    names, printed = run_example(root, "own_pymc_model", capsys)
    lots = np.reshape(names["tests"], (2, 4))
    # Given sigma, each lot's mean has a normal posterior, and can be integrated out.
    sigma = np.geomspace(0.2, 20, 2000)
    log_density = stats.norm.logpdf(np.log(sigma))
    for lot in lots:
        log_density += stats.norm.logpdf(lot.mean(), 50, np.hypot(10, sigma / 2))
        log_density -= 3 * np.log(sigma) + 4 * lot.var() / (2 * sigma**2)
    rng = np.random.default_rng(0)
    sigma = rng.choice(sigma, 400_000, p=np.exp(log_density) / np.exp(log_density).sum())
    precision = 4 / sigma**2 + 1 / 100
    total = rng.normal((lots.sum() / sigma**2 + 1) / precision, np.sqrt(2 / precision))
    beta = (total - 80) / np.sqrt(2 * sigma**2 + 25)
    assert stats.norm.isf(printed) == pytest.approx(np.quantile(beta, 0.05), abs=0.05)
