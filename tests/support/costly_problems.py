"""Problems for the methods on costly g: each as an expression, and behind a solver."""

import numpy as np

import bayes_rel as br
from bayes_rel.problem.formulas.expression import Expression
from support.benchmark_problems import TNO

CUBIC_BETA = 2.225988
CUBIC = {"x1": br.Normal(mean=10, std=5), "x2": br.Normal(mean=9.9, std=5)}, "x1^3 + x2^3 - 18"


def _tested(mean, std, n=15):
    return br.from_summary(mean=mean, std=std, n=n)


def _scores(count):
    return {f"x{i}": _tested(0, 1, 20) for i in range(1, count + 1)}


SMOOTH = {
    "cubic": ({"x1": _tested(10, 5), "x2": _tested(9.9, 5)}, CUBIC[1]),
    "RP53": ({"x1": _tested(1.5, 1, 20), "x2": _tested(2.5, 1, 20)}, TNO["RP53"][1]),
    "short column": (
        {"P": _tested(500, 100), "M": _tested(2000, 400), "Y": br.Lognormal(mean=5, std=0.5)},
        "1 - 4*M/(8.68*625*Y) - P^2/(8.68*25*Y)^2",
    ),
    "near resonance": (
        {
            "k": _tested(100, 10),
            "m": br.Lognormal(mean=1, std=0.08),
            "F": br.Gumbel(mean=1, std=0.2),
        },
        "0.09 - F/sqrt((k - 55*m)^2 + 25)",
    ),
    "crack growth": (
        {
            "C": br.from_summary(family="lognormal", log_mean=-25, log_std=0.5, n=15),
            "s": br.Weibull(mean=60, std=15),
            "a": br.Lognormal(mean=0.5, std=0.4),
            "m": br.Normal(mean=3, std=0.08),
        },
        "2*(a^(1 - m/2) - 30^(1 - m/2))/((m - 2)*C*(1.77*s)^m) - 1500",
    ),
    "cantilever's tip": (
        {
            "X": _tested(500, 100, 10),
            "Y": _tested(1000, 100, 10),
            "E": _tested(29e6, 1.45e6, 10),
            "w": br.Normal(mean=2.6, std=0.05),
            "t": br.Normal(mean=3.7, std=0.06),
        },
        "2.3 - 4e6/(E*w*t)*sqrt((Y/t^2)^2 + (X/w^2)^2)",
    ),
    "oscillator": (
        {
            "m": br.Normal(mean=1, std=0.05),
            "c": _tested(1.1, 0.1),
            "r": _tested(0.5, 0.05),
            "F": _tested(0.8, 0.16),
            "t": br.Normal(mean=1, std=0.2),
        },
        "3*r - 2*F/c*sin(sqrt(c/m)*t/2)",
    ),
    "sines": (_scores(5), "4 - x1 + 0.5*sin(x2) + 0.3*x3*tanh(x4) - 0.1*x5^2"),
}
FOUR_BRANCHES = _scores(2), TNO["four branches"][1]
HARD = {
    "exponentials": (
        _scores(5),
        "exp(0.4*x1 + 3 - 0.2*x3*x4) - exp(0.3*x2 + 1.2) - 0.5*x5^2 + 1",
    ),
    "two planes": (_scores(3), "min(3.5 - x1, 12 - 4*(x2 + x3)/sqrt(2))"),
    "jump": (_scores(3), "3.5 - x1 - where(x2 > 1.5, 1.5, 0) + 0.1*x3"),
}


def plain(variables, g):
    return br.Problem(variables, {"g": g})


def hidden(variables, g, **keys):
    """All of g inside one solver, where no method can see its formula."""

    def solve(**inputs):
        return float(Expression.of(g)({name: np.float64(x) for name, x in inputs.items()}))

    solver = br.Solver(function=solve, inputs=list(variables), outputs=["y"], version=g, **keys)
    return br.Problem(variables, {"g": "y"}, solvers={"s": solver})
