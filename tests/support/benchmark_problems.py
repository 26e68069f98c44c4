"""Problems of the TNO reliability benchmark, restated, each with its published Pf."""

import bayes_rel as br

_SUM = " + ".join


def _normals(*moments, tests=None):
    return {
        f"x{i}": br.from_summary(mean=mean, std=std, n=tests)
        if tests
        else br.Normal(mean=mean, std=std)
        for i, (mean, std) in enumerate(moments, 1)
    }


def tno(name, tests=None):
    """The variables, g and Pf. With `tests`, each normal input is known only from that many."""
    variables, g, pf = TNO[name]
    return _normals(*variables, tests=tests) if isinstance(variables, list) else variables, g, pf


_TWO = [(0, 1)] * 2
_BARS = [(120, 12)] * 4 + [(50, 10), (40, 8)]
TNO = {
    "four branches": (
        _TWO,
        "min(3 + 0.1*(x1 - x2)^2 - abs(x1 + x2)/sqrt(2), 7/sqrt(2) - abs(x1 - x2))",
        2.223e-3,
    ),
    "RP8": (
        {f"x{i}": br.Lognormal(mean=mean, std=std) for i, (mean, std) in enumerate(_BARS, 1)},
        "x1 + 2*x2 + 2*x3 + x4 - 5*x5 - 5*x6",
        7.898e-4,
    ),
    "RP22": (_TWO, "2.5 - (x1 + x2)/sqrt(2) + 0.1*(x1 - x2)^2", 4.207e-3),
    "RP31": (_TWO, "2 - x2 + 256*x1^4", 3.227e-3),
    "RP53": ([(1.5, 1), (2.5, 1)], "sin(2.5*x1) + 2 - (x1^2 + 4)*(x2 - 1)/20", 0.03132),
    "RP54": (
        {f"x{i}": br.Exponential(rate=1) for i in range(20)},
        _SUM(f"x{i}" for i in range(20)) + " - 8.951",
        9.906e-4,
    ),
    "RP107": ([(0, 1)] * 10, f"5*sqrt(10) - ({_SUM(f'x{i}' for i in range(1, 11))})", 2.867e-7),
    "RP110": (
        _TWO,
        "min(where(x1 <= 3.5, 0.85 - 0.1*x1, 4 - x1), where(x2 <= 2, 2.3 - x2, 0.5 - 0.1*x2))",
        3.196e-5,
    ),
}
