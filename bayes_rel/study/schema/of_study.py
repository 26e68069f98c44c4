"""The schema of a whole study."""

import json

from bayes_rel.analyses.design import constraints, reading, spec
from bayes_rel.analyses.planning.options import PLAN_KEYS
from bayes_rel.problem.sections import progressive, responses, sensitivity, sweep
from bayes_rel.propagation.settings import Settings
from bayes_rel.solvers import solver
from bayes_rel.solvers.protocols import PROTOCOLS
from bayes_rel.study import study
from bayes_rel.study.schema.of_variables import definitions
from bayes_rel.study.schema.shapes import (
    COUNT,
    FORMULA,
    NUMBER,
    POSITIVE,
    PROBABILITY,
    SWITCH,
    TEXT,
    Shape,
    choice,
    described,
    either,
    listed,
    named,
    one_or_more,
    reference,
    table,
)

_SIDES = ("g", "capacity", "demand")
_LIMIT_STATE = either(FORMULA, table(_SIDES, **dict.fromkeys(_SIDES, FORMULA)))


def schema_text() -> str:
    """In draft 7, which the editors of TOML know best."""
    correlation = table(
        ["between", "value", "space"],
        "between",
        "value",
        between=listed(TEXT) | {"minItems": 2, "maxItems": 2},
        value=NUMBER | {"exclusiveMinimum": -1, "exclusiveMaximum": 1},
        space=choice(["variables", "normal"]),
    )
    whole = table(
        study.TABLES,
        title=TEXT,
        constants=described(named(NUMBER), "Numbers that expressions may use."),
        variables=described(named(reference("variable")), "The random variables."),
        definitions=described(named(FORMULA), "Named steps, each free to use those above it."),
        units=described(named(TEXT), "Labels for the report. Nothing is converted."),
        coupled=described(named(FORMULA), "Definitions that are fed back, each with its start."),
        correlations=listed(correlation),
        limit_states=described(
            named(_LIMIT_STATE), "Each fails where g <= 0, or demand >= capacity."
        ),
        system=table(
            ["failure"], failure=described(TEXT, '"any", "all", or a rule: "a | (b & c)".')
        ),
        solvers=described(named(_solver()), "Outside programs. They run only with --allow-code."),
        design=_design(),
        analysis=_analysis(),
        **_further(),
    )
    head = {"$schema": "http://json-schema.org/draft-07/schema#", "title": "A bayes-rel study"}
    return json.dumps(head | whole | {"definitions": definitions()}, indent=1) + "\n"


def _analysis() -> Shape:
    shapes = {}
    for key, option in Settings.options().items():
        shapes[key] = described(dict(option.kind.schema), option.help)
        if option.default not in (None, ()):
            shapes[key]["default"] = option.kind.write(option.default)
    return table(shapes, **shapes)


def _solver() -> Shape:
    places = {"pattern": TEXT, "after": TEXT, "line": NUMBER, "field": COUNT, "file": TEXT}
    return table(
        solver.KEYS,
        "inputs",
        "outputs",
        **dict.fromkeys(["inputs", "outputs", "command", "files"], listed(TEXT)),
        **dict.fromkeys(["function", "template", "input_file", "output_file"], TEXT),
        protocol=choice(PROTOCOLS),
        read=named(either(TEXT, table(places, **places))),
        environment=named(FORMULA),
        version=FORMULA,
        timeout=described(POSITIVE, "Seconds for one run."),
        on_failure=choice(["failure", "safe"]),
    )


def _design() -> Shape:
    objective = one_or_more(either(FORMULA, table(["psf_gap"], psf_gap=TEXT)))
    ends = table(spec.Range._fields, "lower", "upper", **dict.fromkeys(spec.Range._fields, NUMBER))
    constraint = table(
        constraints.KEYS,
        limit_state=TEXT,
        beta=NUMBER,
        pf=PROBABILITY,
        psf=POSITIVE,
        on=choice(["bound", "predictive", "nominal"]),
        require=described(TEXT, 'A condition on the design, such as "t <= 2*w".'),
    )
    return table(
        reading.KEYS,
        minimize=objective,
        maximize=objective,
        variables=named(either(ends, listed(NUMBER))),
        constraints=listed(constraint),
        strategy=choice(["auto", *spec.STRATEGIES]),
        front=choice(spec.FRONTS),
        points=COUNT,
        more_tests=one_or_more(POSITIVE),
    )


def _further() -> dict[str, Shape]:
    one_response = table(
        responses.KEYS,
        value=FORMULA,
        side=choice(["below", "above"]),
        levels=one_or_more(NUMBER),
        probabilities=one_or_more(PROBABILITY),
        betas=one_or_more(NUMBER),
        curve=either(SWITCH, COUNT),
    )
    ends = {"lower": NUMBER, "upper": NUMBER, "points": COUNT}
    target = {"beta": NUMBER, "pf": PROBABILITY, "limit_state": TEXT, "chance": PROBABILITY}
    return {
        "responses": named(either(TEXT, one_response)),
        "sweep": table(sweep.KEYS, "constant", constant=TEXT, values=listed(NUMBER), **ends),
        "plan": table(PLAN_KEYS, tests=COUNT, costs=named(NUMBER), **target),
        "sensitivity": table(
            sensitivity.KEYS,
            of=either(one_or_more(TEXT), named(_LIMIT_STATE)),
            methods=one_or_more(choice(sensitivity.MEASURES)),
            **dict.fromkeys(["samples", "trajectories", "levels"], COUNT),
        ),
        "progressive": table(
            progressive.KEYS,
            members=named(_LIMIT_STATE),
            definitions=named(FORMULA),
            collapse=FORMULA,
            order=choice(progressive.ORDERS),
            cutoff=POSITIVE,
            width=COUNT,
        ),
    }
