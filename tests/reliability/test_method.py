"""A method from outside the package needs one class and one entry in the catalog."""

from dataclasses import dataclass

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import bayes_rel as br
from bayes_rel.options import between, option
from bayes_rel.reliability.catalog import METHODS
from bayes_rel.reliability.method import Method
from bayes_rel.reliability.solution import Solution
from bayes_rel.runtime import compiled

N = 10
VARIABLES = {"R": br.from_summary(mean=9, std=0.6, n=N), "S": br.Normal(mean=5, std=0.8)}
MARGIN = br.Problem(VARIABLES, {"margin": {"capacity": "R", "demand": "S"}})


@compiled
def secant_beta(block, count, step):
    def beta(g):
        at_origin = g(jnp.zeros(g.dimension))
        slopes = (jax.vmap(g)(step * jnp.eye(g.dimension)) - at_origin) / step
        return at_origin / jnp.linalg.norm(slopes)

    return block.each(beta)


@dataclass(frozen=True)
class Secant(Method):
    """β of the plane through g at the origin and one step along each axis."""

    name = "secant"
    gives_psf = False
    handles_systems = False

    step: float = option(1.0, between(0, 10, 1), "In standard deviations.")

    def solve(self, batch, settings, target=None):
        beta = batch.map(secant_beta, 256, common=[self.step])
        evaluations = len(batch) * (batch.dimension + 1)
        return Solution(batch.ensemble(beta), evaluations, details={"step": self.step})


@pytest.fixture(autouse=True)
def registered(monkeypatch):
    monkeypatch.setitem(METHODS, Secant.name, Secant())


def test_it_gives_the_bound_of_the_closed_form(tmp_path):
    result = br.analyze(MARGIN, method="secant")
    rng = np.random.default_rng(0)
    std = 0.6 * np.sqrt((N - 1) / stats.chi2(N - 1).rvs(10**6, rng))
    beta = (rng.normal(9, std / N**0.5) - 5) / np.hypot(std, 0.8)
    outcome = result.to_dict()["limit_states"]["margin"]
    assert (outcome["method"], outcome["beta"]["nominal"]) == ("secant", pytest.approx(4))
    assert outcome["beta"]["lower"] == pytest.approx(np.quantile(beta, 0.05), abs=0.02)
    result.save(tmp_path)
    assert "secant" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_its_option_is_read_checked_and_recorded():
    document = br.analyze(MARGIN, method="secant", step=0.5).to_dict()
    assert document["limit_states"]["margin"]["step"] == 0.5
    assert document["inputs"]["analysis"]["step"] == 0.5
    with pytest.raises(br.InputError, match="step: 20 is out of range"):
        br.analyze(MARGIN, method="secant", step=20)


def test_it_serves_a_sweep():
    problem = br.Problem(VARIABLES, {"margin": "R - S - c"}, constants={"c": 0})
    points = br.sweep(problem, "c", [1, 2], method="secant").to_dict()["sweep"]["points"]
    assert [p["limit_states"]["margin"]["beta"]["nominal"] for p in points] == pytest.approx([3, 2])


@pytest.mark.parametrize(
    ("problem", "keys", "refusal"),
    [
        (MARGIN, {"target_pf": 1e-3}, "cannot find the PSF"),
        (MARGIN, {"propagation": "reweight"}, 'cannot be done by method = "secant"'),
        (br.Problem(VARIABLES, {"a": "R - S", "b": "R - 6"}), {}, "cannot solve a system"),
    ],
)
def test_what_it_cannot_do_is_refused(problem, keys, refusal):
    with pytest.raises(br.InputError, match=refusal):
        br.analyze(problem, method="secant", **keys)
