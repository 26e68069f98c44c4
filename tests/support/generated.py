"""A seeded generator of hard problems whose failure probability is known.

Each kind is a limit state in a few scores y1, y2, ... Each score is a weighted sum of its own
group of normal inputs, so the scores stay independent and normal whatever the inputs' parameters
are. That gives Pf by a closed form or a quadrature, for every parameter draw as well.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import optimize, stats
from scipy.special import ndtr, ndtri

import bayes_rel as br


class Shape(NamedTuple):
    g: str
    constants: dict
    scores: int
    pf: Callable  # of the scores' means and standard deviations, each (rows, scores)


class Generated(NamedTuple):
    problem: br.Problem
    pf: float
    pf_of_draws: Callable | None  # of a result, where the inputs are known from tests


def generate(kind, seed, dimension=None, tests=None, pf=None):
    """With `tests`, each input is known only from that many."""
    rng = np.random.default_rng([seed, *kind.encode()])
    drawn = rng.uniform(0.1, 0.9) if rng.random() < 0.1 else 10 ** rng.uniform(-9, -1)
    dimension = dimension or int(rng.choice([2, 2, 6, 6, 25, 100]))
    if kind in NOT_NORMAL:
        variables, g, constants = NOT_NORMAL[kind](rng, pf or drawn, dimension)
        return Generated(br.Problem(variables, {"g": g}, constants=constants), pf or drawn, None)

    shape = NORMAL[kind](rng, pf or drawn, dimension)
    names = [f"x{i}" for i in range(max(dimension, shape.scores))]
    stds = 10 ** rng.uniform(-3, 6, len(names))
    means = stds * rng.uniform(-10, 10, len(names))
    member = np.arange(len(names)) % shape.scores == np.arange(shape.scores)[:, None]
    weights = member * rng.uniform(0.3, 1, len(names)) * rng.choice([-1, 1], len(names))
    weights /= np.linalg.norm(weights, axis=1, keepdims=True) * stds
    constants = {f"a{i}": a for i, a in enumerate(weights.sum(axis=0))}
    constants |= {f"o{j}": offset for j, offset in enumerate(weights @ means)}
    scores = {
        f"y{j + 1}": " + ".join(f"a{i}*x{i}" for i in np.flatnonzero(group)) + f" - o{j}"
        for j, group in enumerate(member)
    }
    variables = {
        name: br.from_summary(mean=mean, std=std, n=tests)
        if tests
        else br.Normal(mean=mean, std=std)
        for name, mean, std in zip(names, means, stds, strict=True)
    }

    def pf_of_draws(result):
        posterior = result.to_arviz().posterior
        mean, std = (
            np.stack([posterior[f"{name}_{key}"].values.ravel() for name in names], axis=1)
            for key in ("mean", "std")
        )
        return shape.pf((mean - means) @ weights.T, np.sqrt(std**2 @ weights.T**2))

    problem = br.Problem(
        variables, {"g": shape.g}, constants=constants | shape.constants, definitions=scores
    )
    return Generated(problem, _nominal(shape), pf_of_draws if tests else None)


def _nominal(shape):
    return float(shape.pf(np.zeros((1, shape.scores)), np.ones((1, shape.scores)))[0])


def _tuned(make, pf, low, high):
    """The shape whose one free number, between `low` and `high`, gives this Pf."""
    found = optimize.brentq(lambda b: math.log(max(_nominal(make(b)), 1e-300) / pf), low, high)
    return make(found)


def _above(limits, mean, std):
    return ndtr((mean - limits) / std)


def _between(low, high, mean, std):
    """Taken in the nearer tail, where the difference keeps its digits."""
    side = np.where(low + high > 2 * mean, -1, 1)
    return np.abs(ndtr(side * (high - mean) / std) - ndtr(side * (low - mean) / std))


def _either(parts):
    return -np.expm1(np.log1p(-parts).sum(axis=1))


def _over_y2(given):
    """Pf from `given(y2, mean, std)`, the chance over y1 that the part fails at that y2."""

    def pf(mean, std):
        z, step = np.linspace(-12, 12, 4000, retstep=True)
        y2 = mean[:, 1:] + std[:, 1:] * z
        return given(y2, mean[:, :1], std[:, :1]) @ stats.norm.pdf(z) * step

    return pf


def quadratic_above(level, curvature, mean, std, linear=(0.0, 0.0)):
    """P(curvature * sum of y² + a normal term > level), by inverting the moment generating
    function along a path through its saddle point. `linear` is that term's mean and variance."""
    shift, variance = (np.reshape(term, (-1, 1)) for term in linear)

    def log_integrand(t):
        total = (shift - level) * t + variance * t**2 / 2 - np.log(t)
        for m, s in zip(mean.T[..., None], std.T[..., None], strict=True):
            room = 1 - 2 * curvature * s**2 * t
            total = total + curvature * m**2 * t / room - np.log(room) / 2
        return total

    if curvature > 0:
        grid = (1 - np.geomspace(1e-4, 0.999, 200)) / (
            2 * curvature * std.max(1, keepdims=True) ** 2
        )
    else:
        grid = np.tile(np.geomspace(1e-2, 1e13, 500), (len(mean), 1))
    saddle = np.take_along_axis(grid, log_integrand(grid).argmin(axis=1)[:, None], axis=1)
    probe = 1e-5j * saddle
    width = abs(probe) / np.sqrt(2 * (log_integrand(saddle) - log_integrand(saddle + probe).real))
    v, step = np.linspace(0, 7, 700, retstep=True)
    turn = 1j + 0.3 * np.sign(level) * np.tanh(v) * (variance == 0)
    path = saddle + width * np.sinh(v) * turn
    slope = width * (np.cosh(v) * turn + np.sinh(v) * turn.real / np.cosh(v) / np.sinh(v + 1e-99))
    return np.trapezoid((np.exp(log_integrand(path)) * slope).imag, dx=step) / np.pi


def _half_space(g):
    def kind(rng, pf, dimension):
        b = -ndtri(pf)
        return Shape(g, {"b": b}, 1, lambda m, s: _above(b, m, s)[:, 0])

    return kind


def _many_points(rng, pf, dimension):
    count = min(dimension, 25)
    shares = rng.dirichlet(np.full(count, 3))
    b = -ndtri(-np.expm1(np.log1p(-pf) * shares) / 2)
    g = "min({})".format(", ".join(f"k{j}*(b{j} - abs(y{j + 1}))" for j in range(count)))
    constants = _numbered(b=b, k=10 ** rng.uniform(-2, 2, count))
    return Shape(g, constants, count, lambda m, s: _either(_above(b, m, s) + _above(b, -m, s)))


def _corner(rng, pf, count):
    b = -ndtri(pf ** rng.dirichlet(np.full(count, 5)))
    g = "max({})".format(", ".join(f"k{j}*(b{j} - y{j + 1})" for j in range(count)))
    constants = _numbered(b=b, k=10 ** rng.uniform(-1.5, 1.5, count))
    return Shape(g, constants, count, lambda m, s: _above(b, m, s).prod(axis=1))


def _kink(rng, pf, dimension):
    return _corner(rng, pf, min(dimension, 5))


def _ball(rng, pf, count):
    """A ball that lies off the origin, and is the smaller the rarer it is."""
    distance = rng.uniform(0.3, 0.9) * max(-ndtri(pf), 0.5)
    radius = math.sqrt(stats.ncx2.ppf(pf, count, distance**2))
    centre = distance * np.eye(count)[0]
    g = f"(y1 - c)^2 + {_squares(2, count)} - r^2"

    def exact(m, s):
        return quadratic_above(-(radius**2), -1, m - centre, s)

    return Shape(g, {"c": distance, "r": radius}, count, exact)


def _island(rng, pf, dimension):
    return _ball(rng, pf, min(dimension, 4))


def _beside_a_plane(make, count, hide):
    """A shape in series with a plane that holds the lesser part of Pf, and draws searches to it."""

    def kind(rng, pf, dimension):
        share = rng.uniform(0.02, 0.6)
        inner = make(rng, pf * (1 - share), min(max(dimension - 1, 2), count))
        far = -ndtri(pf * share)

        def exact(m, s):
            parts = [inner.pf(m[:, :-1], s[:, :-1]), _above(far, m[:, -1], s[:, -1])]
            return _either(np.stack(parts, axis=1))

        g = f"min({hide.format(inner.g)}, far - y{inner.scores + 1})"
        return Shape(g, inner.constants | {"far": far}, inner.scores + 1, exact)

    return kind


def _bowl(sign):
    def kind(rng, pf, dimension):
        c = sign * rng.uniform(0.1, 1) * (dimension - 1) ** -0.5

        def make(b):
            def exact(m, s):
                return quadratic_above(b, c, m[:, 1:], s[:, 1:], (m[:, 0], s[:, 0] ** 2))

            return Shape(
                f"b - y1 - c*({_squares(2, dimension)})", {"b": b, "c": c}, dimension, exact
            )

        centre, spread = c * (dimension - 1), math.sqrt(1 + 2 * c**2 * (dimension - 1))
        return _tuned(make, pf, centre - 2 * spread, centre + (30 if sign > 0 else 8) * spread)

    return kind


def _sphere(rng, pf, dimension):
    b = stats.chi2.isf(pf, dimension)
    g = f"b - ({_squares(1, dimension)})"
    return Shape(g, {"b": b}, dimension, lambda m, s: quadratic_above(b, 1, m, s))


def _band(rng, pf, dimension):
    """Thin, and bent."""
    centre, c = rng.uniform(0.5, 0.95) * -ndtri(pf), rng.choice([0, 0.03, 0.2])

    def make(log_width):
        e = math.exp(log_width)
        exact = _over_y2(
            lambda y, m, s: _between(centre + c * y**2 - e, centre + c * y**2 + e, m, s)
        )
        return Shape("abs(y1 - b - c*y2^2) - e", {"b": centre, "c": c, "e": e}, 2, exact)

    return _tuned(make, pf, -25, 2)


def _waves(rng, pf, dimension):
    a, w = rng.uniform(0.3, 1.5), rng.uniform(1, 8)

    def make(b):
        exact = _over_y2(lambda y, m, s: _above(b + a * np.sin(w * y), m, s))
        return Shape("b + a*sin(w*y2) - y1", {"a": a, "b": b, "w": w}, 2, exact)

    return _tuned(make, pf, -5, 9)


def _ripples(rng, pf, dimension):
    """Parallel strips, between which the gradient points away from failure."""
    a, w = rng.uniform(0.3, 0.8), rng.uniform(5, 15)

    def make(b):
        y = np.linspace(b - 1, b + 1, 20001)
        g = b + a * np.sin(w * y) - y
        i = np.flatnonzero(np.diff(g > 0))
        ends = y[i] + (y[1] - y[0]) * g[i] / (g[i] - g[i + 1])
        signs = (-1.0) ** np.arange(len(ends))
        constants = {"a": a, "b": b, "w": w}
        return Shape("b + a*sin(w*y1) - y1", constants, 1, lambda m, s: _above(ends, m, s) @ signs)

    return _tuned(make, pf, -4, 9)


def _saddle(rng, pf, dimension):
    def make(b):
        exact = _over_y2(lambda y, m, s: ndtr((y * m - b) / np.abs(y * s)))
        return Shape("b - y1*y2", {"b": b}, 2, exact)

    return _tuned(make, pf, -3, 25)


def _needle(rng, pf, dimension):
    """A plane, and a smooth dent in g that is too narrow for the slope to show from afar."""
    share = rng.uniform(0.02, 0.6)
    ball, far = _ball(rng, pf * (1 - share), min(max(dimension - 1, 2), 3)), -ndtri(pf * share)

    def exact(m, s):
        dent, plane = ball.pf(m[:, :-1], s[:, :-1]), _above(far, m[:, -1], s[:, -1])
        return dent + plane - 2 * dent * plane

    g = f"(far - y{ball.scores + 1})*(1 - exp(-({ball.g})/r^2))"
    return Shape(g, ball.constants | {"far": far}, ball.scores + 1, exact)


def _numbered(**arrays):
    return {f"{name}{j}": value for name, array in arrays.items() for j, value in enumerate(array)}


def _squares(first, last):
    return " + ".join(f"y{j}^2" for j in range(first, last + 1))


def _uniform_corner(rng, pf, dimension):
    """A sum of uniforms, which fails close to the end of its range."""
    count = min(dimension, 25)
    variables = {f"x{i}": br.Uniform(lower=3, upper=4) for i in range(count)}
    level = optimize.brentq(lambda t: stats.irwinhall.cdf(t, count) / pf - 1, 0, count, xtol=1e-15)
    return variables, f"{' + '.join(variables)} - b", {"b": 3 * count + level}


def _beta_product(rng, pf, dimension):
    """Minus the logarithm of a Beta(a, 1) variable is exponential."""
    count, a = min(dimension, 6), rng.uniform(0.5, 5)
    variables = {f"x{i}": br.Beta(a=a, b=1, lower=0, upper=1) for i in range(count)}
    return variables, f"b - {'*'.join(variables)}", {"b": math.exp(-stats.gamma.ppf(pf, count) / a)}


def _long_tails(rng, pf, dimension):
    variables = {f"x{i}": br.Exponential(rate=1) for i in range(dimension)}
    return variables, f"b - ({' + '.join(variables)})", {"b": stats.gamma.isf(pf, dimension)}


def _weakest_link(rng, pf, dimension):
    shape = rng.uniform(1, 15)
    variables = {f"x{i}": br.Weibull(shape=shape, scale=1) for i in range(dimension)}
    level = (-math.log1p(-pf) / dimension) ** (1 / shape)
    return variables, f"min({', '.join(variables)}) - b", {"b": level}


_WALL = "where({} > 0, 9, -1)"

NORMAL = {
    "plane": _half_space("exp(2*(b - y1)) - 1"),
    "jump": _half_space("where(y1 > b, -1, 1)"),
    "plateau": _half_space("tanh(30*(b - y1))"),
    "wrong way": _half_space("where(y1 > b, -1, 2 + tanh(y1))"),
    "many points": _many_points,
    "kink": _kink,
    "cup": _bowl(-1),
    "dome": _bowl(1),
    "sphere": _sphere,
    "saddle": _saddle,
    "waves": _waves,
    "ripples": _ripples,
    "band": _band,
    "island": _island,
    "hidden plane": _beside_a_plane(_half_space("b - y1"), 1, "9*tanh(30*({}))"),
    "hidden corner": _beside_a_plane(_corner, 4, _WALL),
    "hidden band": _beside_a_plane(_band, 2, "100*({})"),
    "needle": _needle,
    "hidden island": _beside_a_plane(_ball, 4, "100*({})"),
}
NOT_NORMAL = {
    "uniform corner": _uniform_corner,
    "beta product": _beta_product,
    "long tails": _long_tails,
    "weakest link": _weakest_link,
}
KINDS = [*NORMAL, *NOT_NORMAL]
