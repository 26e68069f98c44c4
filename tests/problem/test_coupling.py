import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, special, stats
from support.cases import STANDARD, codes, run

import bayes_rel as br
from bayes_rel.problem.problem import compile_problem

# Sellar, Batill and Renaud, "Response surface based, concurrent subspace optimization for
# multidisciplinary system design".
SELLAR = {"y1": "z1^2 + z2 + x - 0.2*y2", "y2": "sqrt(y1) + z1 + z2"}
LOADS = {"a": br.Normal(mean=4, std=0.5), "b": br.Normal(mean=1, std=0.3)}


def definition(name, definitions, coupled, inputs, xp=jnp):
    problem = br.Problem(
        dict.fromkeys(inputs, STANDARD), {"g": name}, definitions=definitions, coupled=coupled
    )
    event = compile_problem(problem).events()["g"]
    return lambda x: event.values(dict(zip(inputs, x, strict=True)), xp)[name]


def sellar_y1(x):
    """Its root solves a quadratic."""
    z1, z2, x = x
    return (jnp.sqrt(0.01 + z1**2 + z2 + x - 0.2 * (z1 + z2)) - 0.1) ** 2


@pytest.mark.parametrize(
    "transform",
    [
        lambda f: f,
        jax.jacfwd,
        jax.grad,
        jax.hessian,
        lambda f: jax.jacrev(jax.jacrev(f)),
    ],
    ids=["value", "forward", "reverse", "hessian", "reverse twice"],
)
def test_values_and_derivatives_are_those_of_the_closed_form(transform):
    y1 = definition("y1", SELLAR, {"y2": 1}, ("z1", "z2", "x"))
    with jax.enable_x64(True):
        points = jnp.array([[5.0, 2.0, 1.0], [1.9776, 0.0, 0.0], [0.7, 3.0, 9.0]])
        found, exact = (jax.jit(jax.vmap(transform(f)))(points) for f in (y1, sellar_y1))
        np.testing.assert_allclose(found, exact, rtol=1e-10, atol=1e-13)


@pytest.mark.parametrize("size", [2, 4])
def test_several_unknowns_in_unlike_units_solve_their_linear_system(size):
    gains = np.random.default_rng(size).uniform(-0.9, 0.2, (size, size))
    units = 10.0 ** np.linspace(-9, 9, size)
    matrix = gains * units[:, None] / units
    definitions = {
        f"y{i}": " + ".join([f"{units[i]}*x", *(f"({a})*y{j}" for j, a in enumerate(row))])
        for i, row in enumerate(matrix)
    }
    y = definition("y1", definitions, dict.fromkeys(definitions, 0), ["x"])
    exact = np.linalg.solve(np.eye(size) - gains, np.ones(size))[1] * units[1]
    with jax.enable_x64(True):
        value, slope = jax.jit(jax.value_and_grad(y))(jnp.array([2.0]))
        assert [value, slope[0]] == pytest.approx([2 * exact, exact], rel=1e-9)


@pytest.mark.parametrize(
    ("formula", "start", "x", "root"),
    [
        ("x - 30*y", 0, 31.0, 1.0),  # plain passes would swing ever wider
        ("x + 0.999*y", 0, 1.0, 1000.0),  # and here take thousands of turns
        ("y^2 + x", 0.7, 0.09, 0.1),  # Newton alone would go to the unstable 0.9
        ("y - atan(y - x)", 30, 2.0, 2.0),  # and here overshoot
        ("y - log(y/x)", 50, 2.0, 2.0),  # into a NaN
        ("x*sin(y)", 1, 0.5, 0.0),
        ("y^2 + x", 0, 0.26, np.nan),  # there is none
        ("x*(1 + y)", 0, 1.5, np.nan),  # -3 is one, but it runs away
        ("y + x", 0, 1.0, np.nan),
    ],
)
def test_the_stable_solution_is_found_or_else_none(formula, start, x, root):
    y = definition("y", {"y": formula}, {"y": start}, ["x"], np)
    np.testing.assert_allclose(y([np.full(2, x)]), root, rtol=1e-10, atol=1e-14)


@pytest.mark.parametrize(
    "method",
    [
        "form",
        "auto",
        *(
            pytest.param(method, marks=pytest.mark.slow)
            for method in ("mean_value", "amv", "amv_plus", "sorm")
        ),
        *(
            pytest.param(method, marks=pytest.mark.slow)
            for method in ("monte_carlo", "importance", "subset")
        ),
    ],
)
def test_every_method_gives_the_beta_and_psf_of_a_linear_loop(method):
    definitions = {"p": "a + 0.5*q", "q": "b + 0.4*p", "demand": "p + 0*b"}
    limit_states = {"g": {"capacity": 7.2, "demand": "demand"}}
    problem = br.Problem(LOADS, limit_states, definitions=definitions, coupled={"q": "b"})
    document = run(problem, method=method, target_pf=0.01)
    p = stats.norm(4.5 / 0.8, np.hypot(0.5, 0.15) / 0.8)
    outcome = document["limit_states"]["g"]
    assert document["trusted"]
    assert outcome["beta"]["nominal"] == pytest.approx((7.2 - p.mean()) / p.std(), abs=0.03)
    assert outcome["psf"]["nominal"] == pytest.approx(7.2 / p.isf(0.01), rel=0.01)


@pytest.mark.slow
def test_the_shipped_wing_agrees_with_scipy_around_a_root_search():
    def g(u):
        scale = 400 * 6**0.5 / np.pi
        pressure = stats.gumbel_r(4000 - np.euler_gamma * scale, scale).isf(special.ndtr(-u[0]))
        incidence, stiffness = 0.08 + 0.008 * u[1], np.exp(12.6 + 0.08 * u[2])

        def miss(lift):
            angle = incidence + lift * 0.25 / stiffness
            return pressure * 12 * 1.6 * np.tanh(5.5 * angle / 1.6) - lift

        return (60e3 + 3.5e3 * u[3] - optimize.brentq(miss, 0, 1e7, xtol=1e-9)) / 1e4

    nearest = optimize.minimize(
        lambda u: u @ u, np.ones(4), constraints={"type": "eq", "fun": g}, tol=1e-10
    )
    document = br.load_study("flexible_wing").run(method="form", draws=400).to_dict()
    beta = document["limit_states"]["spar"]["beta"]
    assert document["trusted"]
    assert beta["lower"] < beta["nominal"] == pytest.approx(nearest.fun**0.5, abs=1e-5)
    assert document["inputs"]["coupled"] == {"twist": "0.0"}
    assert list(document["inputs"]["definitions"]) == ["twist", "lift"]


@pytest.mark.slow
def test_functions_may_be_coupled_and_one_loop_may_feed_another():
    definitions = {
        "late": lambda b, second: b + second,
        "first": lambda a, first: a + 0.5 * first,
        "second": lambda first, second: first - second,
    }
    problem = br.Problem(
        LOADS, {"g": "7 - late"}, definitions=definitions, coupled={"first": 0, "second": 0}
    )
    beta = run(problem, method="form")["limit_states"]["g"]["beta"]["nominal"]
    assert beta == pytest.approx(2 / np.hypot(0.5, 0.3))


@pytest.mark.parametrize("method", ["monte_carlo", "form"])
def test_a_loop_that_runs_away_is_named_and_never_safe(method):
    """Beyond a gain of 1 the algebra gives a negative twist, which g would find safe."""
    problem = br.Problem(
        {"gain": br.Normal(mean=0.6, std=0.2), "r": br.Normal(mean=4, std=1)},
        {"g": "where(r > -9, r, twist)"},
        definitions={"twist": "gain*(1 + twist)"},
        coupled={"twist": 0},
    )
    document = run(problem, method=method)
    assert not document["trusted"]
    assert codes(document)[0] == "coupling_not_converged"
    assert "twist" in document["warnings"][0]["message"]
    if method == "monte_carlo":
        pf = document["limit_states"]["g"]["pf"]["nominal"]
        assert pf == pytest.approx(special.ndtr(-2), rel=0.08)


@pytest.mark.parametrize(
    ("definitions", "coupled", "message"),
    [
        ({"p": "a + q", "q": "p/2"}, None, r"definitions.p: .*name q under \[coupled\]"),
        ({"p": "a + q", "q": "p/2"}, {"p": 1}, r"name q under \[coupled\]"),
        ({"p": lambda a, p: a + p / 2}, None, "p depends on itself"),
        ({"p": "a + q", "q": "b"}, None, "Move its definition above"),
        ({"p": "a + p/2"}, {"pp": 1}, 'coupled.pp: .*Did you mean "p"'),
        ({"p": "a + p/2"}, ["p"], "coupled: .*a value to start from"),
        ({"p": "a + p/2"}, {"p": "p"}, "a start cannot use"),
        ({"p": "a + p/2"}, {"p": True}, "coupled.p: True is not a number"),
    ],
)
def test_a_loop_that_is_not_declared_well_is_refused_with_the_mend(definitions, coupled, message):
    with pytest.raises(br.InputError, match=message):
        br.Problem(LOADS, {"g": "9 - p"}, definitions=definitions, coupled=coupled)
