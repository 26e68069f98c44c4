import itertools
import math

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import integrate, stats
from support.cases import codes, draws

import bayes_rel as br
from bayes_rel import progressive_failure
from bayes_rel.ensemble import Ensemble
from bayes_rel.reliability.sampling.methods import MonteCarlo
from bayes_rel.reliability.solution import Solution
from bayes_rel.report.terminal import result_text

slow = pytest.mark.slow
FOUR_BARS = [(0.5, 2.0), (0.55, 1.0), (2.0, 1.25), (1.0, 2.0)]


def simulated(capacity, demand, collapsed, together=False):
    """Each sample's sequence as text if it collapses, by stepping through the cascade."""
    failed = np.zeros(capacity.shape, bool)
    sequence = np.full(len(capacity), "", object)
    for _ in range(capacity.shape[1]):
        with np.errstate(all="ignore"):
            factor = np.where(failed, np.inf, capacity / demand(failed))
        going = (factor.min(axis=1) <= 1) & ~collapsed(failed)
        worst = factor.argmin(axis=1)
        sequence[going] += (worst[going] + 1).astype(str).astype(object)
        failed[going, worst[going]] = True
        if together:
            failed[going] |= factor[going] <= 1
    return sequence[collapsed(failed)]


def daniels(count, cdf, load=1.0):
    """Daniels's recursion for a bundle of like bars that share the load equally."""
    smaller = [1.0]
    for n in range(1, count + 1):
        terms = (
            -((-cdf(load / n)) ** k) * math.comb(n, k) * smaller[n - k] for k in range(1, n + 1)
        )
        smaller.append(sum(terms))
    return smaller[-1]


def bundle(strengths, demand="1/n_intact", others=None, **options):
    variables = {f"R{i}": strength for i, strength in enumerate(strengths, 1)}
    members = {f"bar{name[1:]}": {"capacity": name, "demand": demand} for name in variables}
    return progressive_failure(br.Problem(variables | (others or {})), members, **options)


def four_bars(**keys):
    overrides = {f"progressive.{key}": value for key, value in keys.items()}
    return br.load_study("four_bars", overrides).run(method="monte_carlo", samples=2**20).to_dict()


@pytest.fixture(scope="module")
def by_brute_force():
    mean, std = np.array(FOUR_BARS).T
    strength = np.random.default_rng(1).normal(mean, std, (10**6, 4))
    found = simulated(strength, lambda f: 1 / (~f).sum(axis=1)[:, None], lambda f: f.all(axis=1))
    return {
        s: n / len(strength) for s, n in zip(*np.unique(found, return_counts=True), strict=True)
    }


def as_digits(sequence):
    return "".join(name[-1] for name in sequence["members"])


def test_four_bars_collapse_as_the_manual_says_and_by_the_simulated_sequences(by_brute_force):
    document = four_bars()
    found = document["progressive"]
    assert (document["trusted"], codes(document)) == (True, [])
    assert found["pf"]["nominal"] == pytest.approx(0.0292, rel=0.02)
    assert found["truncation"]["lower"] == found["truncation"]["upper"]
    assert sum(s["share"] for s in found["sequences"]) == pytest.approx(1, abs=1e-3)
    assert as_digits(found["sequences"][0]) == max(by_brute_force, key=by_brute_force.get)
    for sequence in found["sequences"][:8]:
        assert sequence["pf"] == pytest.approx(by_brute_force[as_digits(sequence)], rel=0.12)
    assert "bar1 > bar4 > bar2 > bar3" in result_text(document)


def test_a_cut_off_search_brackets_pf_and_says_what_it_left_out(by_brute_force):
    document = four_bars(cutoff=1.0)
    truncation = document["progressive"]["truncation"]
    cut = {"".join(name[-1] for name in state["failed"]) for state in truncation["cut"]}
    assert "34" in cut
    kept = [
        pf
        for sequence, pf in by_brute_force.items()
        if not cut & {"".join(sorted(sequence[:k])) for k in (1, 2, 3)}
    ]
    assert truncation["lower"] == pytest.approx(sum(kept), rel=0.04)
    assert truncation["lower"] < 0.0292 < truncation["upper"]
    assert truncation["left_out"] == pytest.approx(sum(s["pf"] for s in truncation["cut"]))
    assert (document["trusted"], codes(document)) == (True, ["wide_truncation"])
    assert "leaves out at most" in result_text(document)


def test_neither_the_states_nor_the_order_compile_anything_anew(caplog):
    four_bars()
    with jax.log_compiles():
        four_bars(order="together", width=2)
    assert [record.message for record in caplog.records if "Compiling" in record.message] == []


def test_a_pf_outside_the_limits_of_the_search_is_not_trusted(monkeypatch):
    for wrong in (0.02, 0.04):
        solution = Solution(Ensemble.unstack(stats.norm.isf(wrong)), 0, 0.01)
        monkeypatch.setattr(MonteCarlo, "solve", lambda *_, solution=solution: solution)
        document = four_bars()
        assert (document["trusted"], codes(document)) == (False, ["outside_limits"])


def test_a_collapse_too_rare_for_the_method_is_still_searched():
    overrides = {
        f"variables.R{i}.{k}": v for i in "1234" for k, v in (("mean", 0.8), ("std", 0.16))
    }
    document = (
        br.load_study("four_bars", overrides).run(method="monte_carlo", samples=1e4).to_dict()
    )
    exact = daniels(4, stats.norm(0.8, 0.16).cdf)
    assert document["progressive"]["truncation"]["lower"] == pytest.approx(exact, rel=0.05)
    assert not document["trusted"]


@slow
@pytest.mark.parametrize(("count", "mean"), [(4, 0.8), (4, 1.5), (7, 0.42)])
def test_a_rare_collapse_of_like_bars_is_daniels(count, mean):
    document = bundle([br.Normal(mean=mean, cov=0.2)] * count).to_dict()
    exact, found = daniels(count, stats.norm(mean, 0.2 * mean).cdf), document["progressive"]
    assert exact < 1e-6
    assert document["trusted"]
    assert found["pf"]["nominal"] == pytest.approx(exact, rel=0.05)
    assert found["truncation"]["lower"] < 1.05 * exact < 1.1 * found["truncation"]["upper"]


@slow
def test_every_draw_has_its_own_probability_of_collapse():
    load = br.Lognormal(log_mean=br.Normal(mean=0, std=0.1), log_std=0.15)
    result = bundle([br.Weibull(shape=10, scale=0.8)] * 3, "P/n_intact", {"P": load}, draws=400)
    cdf = stats.weibull_min(10, scale=0.8).cdf

    def exact(log_mean):
        def given(u):
            return daniels(3, cdf, np.exp(log_mean + 0.15 * u)) * stats.norm.pdf(u)

        return integrate.quad(given, -8, 8)[0]

    found = result.to_dict()["progressive"]
    assert result.trusted
    assert found["pf"]["upper"] == pytest.approx(exact(0.1645), rel=0.06)
    expected = [exact(log_mean) for log_mean in draws(result, "P_log_mean")[:10]]
    assert np.median(draws(result, "pf_collapse")[:10] / expected) == pytest.approx(1, abs=0.1)
    assert found["at_bound"]["truncation"]["lower"] == pytest.approx(exact(0.1645), rel=0.08)


@slow
def test_a_rare_fatal_member_is_found_behind_frequent_harmless_ones():
    variables = {name: br.Normal(mean=0, std=1) for name in "ABC"}
    members = {"a": "1 - A", "b": "6 - a_failed - B", "c": "5 - C"}
    document = progressive_failure(br.Problem(variables), members, collapse="(a & b) | c").to_dict()
    sf = stats.norm.sf
    assert document["trusted"]
    found = document["progressive"]
    assert found["pf"]["nominal"] == pytest.approx(sf(5) * (1 + sf(1)), rel=0.04)
    assert found["sequences"][0]["members"] == ["c"]


def fuse(order=None):
    """A pin that shears takes the load off the shaft, which saves the machine."""
    variables = {"pin": br.Normal(mean=1, std=0.1), "shaft": br.Normal(mean=1.3, std=0.1)}
    members = {
        "p": {"capacity": "pin", "demand": "P"},
        "s": {"capacity": "shaft", "demand": "P * p_intact"},
    }
    problem = br.Problem(variables | {"P": br.Normal(mean=1, std=0.2)})
    settings = {"method": "monte_carlo", "samples": 2**20}
    return progressive_failure(problem, members, collapse="s", order=order, **settings).to_dict()


@slow
def test_the_order_must_be_stated_where_a_failure_relieves_another_member():
    pin, shaft, load = np.random.default_rng(2).normal([1, 1.3, 1], [0.1, 0.1, 0.2], (10**6, 3)).T
    expected = {"worst_first": (shaft <= load) & (shaft < pin), "together": shaft <= load}
    for order, collapses in expected.items():
        document = fuse(order)
        assert document["trusted"]
        assert document["progressive"]["pf"]["nominal"] == pytest.approx(collapses.mean(), rel=0.05)
    assert (fuse()["trusted"], codes(fuse())) == (False, ["order_matters"])


@slow
@pytest.mark.parametrize("order", ["worst_first", "together"])
def test_a_truss_solved_in_one_function_matches_the_simulated_cascade(order):
    angles = np.radians([35, 65, 90, 120, 150])
    axes = np.stack([np.cos(angles), np.sin(angles)], axis=1)

    def forces(failed, H, V, xp=jnp):
        stiffness = (1 - failed) * np.sin(angles) + 1e-9
        move = xp.linalg.solve(axes.T @ (stiffness[:, None] * axes), xp.stack([H, V]))
        return stiffness * (axes @ move)

    variables = {f"R{i}": br.Lognormal(log_mean=0, log_std=0.2) for i in range(1, 6)}
    variables |= {"H": br.Normal(mean=0, std=0.4), "V": br.Normal(mean=1.3, std=0.3)}
    limit_state = {
        "capacity": lambda R1, R2, R3, R4, R5: jnp.stack([R1, R2, R3, R4, R5]),
        "demand": lambda failed, H, V: jnp.abs(forces(failed, H, V)),
    }
    names = [f"bar{i}" for i in range(1, 6)]
    found = progressive_failure(
        br.Problem(variables), names, limit_state, collapse="n_intact < 2", order=order
    ).to_dict()

    rng = np.random.default_rng(3)
    loads = rng.normal([0, 1.3], [0.4, 0.3], (10**6, 2))
    states = np.array(list(itertools.product((0, 1), repeat=5)))
    influence = np.array([[forces(s, *unit, np) for unit in np.eye(2)] for s in states])

    def demand(failed):
        return np.abs(np.einsum("nl,nlm->nm", loads, influence[failed @ 2 ** np.arange(5)[::-1]]))

    strength = rng.lognormal(0, 0.2, (len(loads), 5))
    sequences = simulated(strength, demand, lambda f: f.sum(axis=1) >= 4, order == "together")
    assert found["trusted"]
    assert found["progressive"]["pf"]["nominal"] == pytest.approx(len(sequences) / 1e6, rel=0.04)
    for sequence in found["progressive"]["sequences"][: 3 * (order == "worst_first")]:
        assert sequence["pf"] == pytest.approx(
            np.sum(sequences == as_digits(sequence)) / 1e6, rel=0.1
        )


@slow
def test_a_state_without_a_number_is_not_silent():
    strengths = [br.Normal(mean=0.7, std=0.2)] * 2
    document = bundle(
        strengths, "sqrt(n_intact - 1.75)", method="monte_carlo", samples=1e5
    ).to_dict()
    either_breaks = 1 - stats.norm.cdf(1) ** 2
    assert document["progressive"]["pf"]["nominal"] == pytest.approx(either_breaks, rel=0.02)
    assert not document["trusted"]
    assert "not_a_number" in codes(document)


@pytest.mark.parametrize(
    ("key", "value", "message"),
    [
        ("cutof", 0.1, 'unknown key "cutof". Did you mean "cutoff"'),
        ("cutoff", -1, "cutoff: -1 is out of range"),
        ("width", 0, "width: 0 will not do"),
        ("order", "togther", 'Did you mean "together"'),
        ("collapse", "bar1 & bar5", '"bar5" is not a member'),
        ("collapse", "n_failed >= 5", "does not hold when every member has failed"),
        ("collapse", "n_intact >= 2", "holds while every member is intact"),
        ("collapse", "R1 > 2", '"R1" is not a member\'s state or a constant'),
        ("definitions.force", "load/n_intakt", 'definitions.force: .*Did you mean "n_intact"'),
        ("definitions.force", "load/(4 - failed)", "Use NAME_failed or n_failed"),
        ("definitions.bar1_failed", 1, "is in the members' states too"),
        ("members.bar1", {"capacity": "R1"}, "members.bar1: it has capacity"),
        ("members", {"a": "R1"}, "needs two or more"),
        ("members", {"a b": "R1", "c": "R2"}, "is not a name"),
        ("members", {"a": "load", "b": "n_intact"}, "no random variable enters"),
        ("members", ["a", "b"], "give each member its own g"),
    ],
)
def test_a_wrong_structure_is_refused_with_its_place(key, value, message):
    with pytest.raises(br.InputError, match=f"four_bars, progressive.*{message}"):
        br.load_study("four_bars", {f"progressive.{key}": value})


def test_a_function_for_all_members_must_return_a_margin_for_each():
    problem = br.Problem({"R": br.Normal(mean=1, std=1)})
    with pytest.raises(br.InputError, match="does not return an array of 2 real numbers"):
        progressive_failure(problem, ["a", "b"], lambda R, failed: R - failed.sum())
    with pytest.raises(br.InputError, match="limit_states: there is none"):
        br.analyze(problem)
