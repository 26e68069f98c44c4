"""The integrals and quantiles of competing causes against SciPy, out to extreme shapes."""

import itertools

import jax
import numpy as np
import pytest
from scipy import integrate, special, stats
from support.field_records import density, member, survival

from bayes_rel.analyses.life.figures import compute_figures
from bayes_rel.distributions.family import evaluate
from bayes_rel.distributions.first_failure import FirstFailure
from bayes_rel.distributions.namespace import NUMPY
from bayes_rel.inference.models.competing_causes.layout import PARAMETERS, to_theta

FAMILIES = tuple(PARAMETERS)
CASES = [
    [(2.0, 900.0), (7.0, 0.8), (1e-4,), (3.0, 2e-3)],
    [(0.08, 5e4), (7.0, 0.01), (1e-9,), (0.2, 1e-9)],
    [(80.0, 1000.0), (9.0, 6.0), (1e-5,), (1e6, 1.4e-2)],
    [(0.15, 10.0), (5.0, 4.0), (1e-14,), (0.5, 1e-13)],
]
TIMES, AGE = np.array([1e-3, 500.0, 1010.0]), 300.0


def life_of(families, *sets):
    theta = [
        [
            [to_theta(NUMPY, PARAMETERS[f][i], p[i], 6.0) for i in (0, -1)]
            for f, p in zip(families, parameters, strict=True)
        ]
        for parameters in sets
    ]
    return FirstFailure(families, np.array(theta), np.full(len(sets), 6.0))


def members_of(case):
    return {f: member(f, *p) for f, p in zip(FAMILIES, case, strict=True)}


def integral(f, members, end=np.inf):
    """Of f(t) dt, by Simpson's rule in log time on a very fine grid."""
    levels = special.expit(np.linspace(-34, 34, 69))
    cuts = np.log(np.concatenate([m.ppf(levels) for m in members.values()]).clip(1e-250, 1e20))
    cuts = np.unique(np.r_[cuts, np.arange(-30, 40)].clip(max=np.log(end)))
    y = np.linspace(cuts[:-1], cuts[1:], 41)
    with np.errstate(all="ignore"):
        return integrate.simpson(np.nan_to_num(f(np.exp(y))) * np.exp(y), x=y, axis=0).sum()


@pytest.fixture(scope="module")
def found():
    return compute_figures(life_of(FAMILIES, *CASES), TIMES, AGE)


@pytest.mark.parametrize("position", range(len(CASES)))
def test_shares_incidences_and_mean_lives_are_scipys(found, position):
    members = members_of(CASES[position])
    for j, cause in enumerate(members):

        def f(t, cause=cause):
            return density(members, cause, t)

        assert found.share[position, j] == pytest.approx(integral(f, members), rel=1e-5, abs=1e-12)
        expected = [integral(f, members, time) for time in TIMES]
        assert found.incidence[position, j] == pytest.approx(expected, rel=1e-5, abs=1e-12)
    assert found.own_mean_life[position, :3] == pytest.approx(
        [members[f].mean() for f in FAMILIES[:3]]
    )
    alone = {"it": members[FAMILIES[3]]}
    assert found.own_mean_life[position, 3] == pytest.approx(
        integral(alone["it"].sf, alone), rel=1e-5
    )


@pytest.mark.parametrize(("position", "case"), list(itertools.product(range(len(CASES)), range(5))))
def test_the_unit_with_and_without_each_cause_is_scipys(found, position, case):
    members = {
        k: m for j, (k, m) in enumerate(members_of(CASES[position]).items()) if j + 1 != case
    }
    mean = integral(lambda t: survival(members, t), members)
    assert found.mean_life[position, case] == pytest.approx(mean, rel=1e-5)
    assert survival(members, found.b10_life[position, case]) == pytest.approx(0.9, rel=1e-9)
    assert found.reliability[position, case] == pytest.approx(survival(members, TIMES), rel=1e-8)
    mission = 1 - survival(members, AGE + TIMES) / survival(members, AGE)
    assert found.mission[position, case] == pytest.approx(mission, rel=1e-6)


def test_the_hazard_is_the_density_over_the_survival(found):
    expected = [m.pdf(TIMES) / m.sf(TIMES) for m in members_of(CASES[0]).values()]
    assert found.hazard[0] == pytest.approx(np.array(expected), rel=1e-9)


@pytest.mark.parametrize("case", CASES)
def test_the_life_as_a_marginal_keeps_its_digits_in_both_tails(case):
    life = jax.tree.map(lambda leaf: leaf[0], life_of(FAMILIES, case))
    u, members = np.linspace(-8, 5, 27), members_of(case)
    x = evaluate(life, "from_normal", u)
    log_sf = sum(np.log1p(-m.cdf(x)) for m in members.values())
    assert log_sf == pytest.approx(stats.norm.logsf(u), rel=1e-7, abs=0)
    assert evaluate(life, "to_normal", x) == pytest.approx(u, abs=1e-9)
    pdf = sum(density(members, cause, x) for cause in members)
    assert evaluate(life, "log_pdf", x) == pytest.approx(np.log(pdf), abs=1e-6)


def test_the_quantile_has_the_derivatives_that_design_point_searches_need():
    """Weibull causes of one shape make a Weibull life."""
    life = life_of(("weibull",) * 2, [(2.0, 3.0), (2.0, 4.0)])
    life = jax.tree.map(lambda leaf: leaf[0], life)
    with jax.enable_x64(True):
        slope = jax.grad(life.from_reduced)
        found = jax.jit(lambda t: (life.from_reduced(t), slope(t), jax.grad(slope)(t)))(-3.0)
    x = 2.4 * np.exp(-3.0 / 2)
    assert np.array(found) == pytest.approx([x, x / 2, x / 4])
