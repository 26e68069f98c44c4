"""Problems and shorthands that several test files use."""

import bayes_rel as br

STANDARD = br.Normal(mean=0, std=1)
STRESS = {"capacity": "R", "demand": "600*Y/(w*t**2) + 600*X/(w**2*t)"}
DISPLACEMENT = {"capacity": "D0", "demand": "4e6/(E*w*t) * sqrt((Y/t**2)**2 + (X/w**2)**2)"}
_BEAM = {"X": (500, 100), "Y": (1000, 100), "R": (40000, 2000), "E": (29e6, 1.45e6)}


def beam(modes=("stress", "displacement"), n=None, uncertainty="posterior", E=None, **constants):
    """The cantilever of the PRODAF methods manual; with `n`, every variable from n tests."""
    variables = {
        name: br.from_summary(mean=mean, std=std, n=n, uncertainty=uncertainty)
        if n
        else br.Normal(mean=mean, std=std)
        for name, (mean, std) in _BEAM.items()
    }
    limit_states = {"stress": STRESS, "displacement": DISPLACEMENT}
    return br.Problem(
        variables | ({"E": E} if E else {}),
        {mode: limit_states[mode] for mode in modes},
        constants={"w": 2.6041, "t": 3.6746, "D0": 2.25} | constants,
    )


def normals(count):
    return {f"x{i}": STANDARD for i in range(1, count + 1)}


def run(problem, **settings):
    return br.analyze(problem, **settings).to_dict()


def solve(variables, g, *, constants=None, correlations=(), **settings):
    """One limit state's outcome, with the document's `trusted` and warning `codes` added."""
    problem = br.Problem(variables, {"g": g}, constants=constants, correlations=correlations)
    document = run(problem, **settings)
    return document["limit_states"]["g"] | {
        "trusted": document["trusted"],
        "codes": codes(document),
    }


def codes(document):
    return [warning["code"] for warning in document["warnings"]]


def draws(result, name):
    return result.to_arviz().posterior[name].values.ravel()


def nominal(fit):
    return {name: estimate["nominal"] for name, estimate in fit.to_dict()["parameters"].items()}
