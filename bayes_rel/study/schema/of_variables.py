"""The schema of `[variables.NAME]`."""

from bayes_rel.distributions.catalog import FAMILIES
from bayes_rel.inference import options
from bayes_rel.inference.from_data import CHOSEN_BY_DATA
from bayes_rel.inference.life.choices import ESTIMATORS, NAMES, UNCERTAINTIES
from bayes_rel.inference.models.competing_causes.layout import PARAMETERS
from bayes_rel.study.schema.shapes import (
    COUNT,
    FORMULA,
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
from bayes_rel.study.variables import DATA_KEYS, LIFE_DATA_KEYS, LIFE_KEYS, PARAMETER_KEYS

_PARAMETERS = dict.fromkeys(PARAMETER_KEYS, reference("parameter"))
_UNIT = described(TEXT, "A label for the report. Nothing is converted.")
_COLUMN: Shape = {"type": ["string", "integer"]}


def definitions() -> dict[str, Shape]:
    is_life = either(
        {"required": ["shared"]},
        {
            "required": ["data"],
            "properties": {
                "data": {
                    "type": "object",
                    **either({"required": ["cause"]}, {"required": ["time"]}),
                }
            },
        },
    )
    judgement = table(["family", *PARAMETER_KEYS], "family", family=choice(FAMILIES), **_PARAMETERS)
    return {
        "variable": {"if": is_life, "then": _life(), "else": _plain()},
        "parameter": described(
            either(FORMULA, judgement | _own_parameters()),
            "A number, an expression, or a distribution: a judgement, or with data a prior.",
        ),
    }


def _plain() -> Shape:
    shape = table(
        ["family", *PARAMETER_KEYS, "n", "data", "unit", *options.FitOptions.names()],
        family=described(
            choice([*FAMILIES, *CHOSEN_BY_DATA]), "With data, the default is average."
        ),
        n=described(COUNT | {"minimum": 2}, "The number of tests that the parameters summarise."),
        unit=_UNIT,
        data=described(
            either(TEXT, listed(FORMULA), _file(DATA_KEYS)),
            "Test results: a list, a file's name, or a table with file and column.",
        ),
        families=described(listed(choice(FAMILIES)), "The candidates of best and average."),
        **{key: choice(own) for key, own in options.CHOICES.items()},
        **_PARAMETERS,
    )
    return shape | _own_parameters() | either({"required": ["family"]}, {"required": ["data"]})


def _own_parameters() -> Shape:
    """A named family takes no other family's parameters."""
    rules = [
        {
            "if": {"required": ["family"], "properties": {"family": {"const": name}}},
            "then": {
                "propertyNames": {"not": choice(k for k in PARAMETER_KEYS if k not in family.keys)}
            },
        }
        for name, family in FAMILIES.items()
    ]
    return {"allOf": rules}


def _life() -> Shape:
    parameter = reference("parameter")
    return table(
        [*LIFE_KEYS, "unit"],
        "data",
        unit=_UNIT,
        data=either(TEXT, _file(LIFE_DATA_KEYS)),
        family=either(choice(PARAMETERS), named(choice(PARAMETERS))),
        causes=listed(FORMULA),
        shared=described(one_or_more(choice(NAMES)), "Parameters that all the causes share."),
        uncertainty=choice(UNCERTAINTIES),
        estimator=choice(ESTIMATORS),
        **dict.fromkeys(NAMES, either(parameter, named(parameter))),
    )


def _file(keys: tuple[str, ...]) -> Shape:
    shapes = dict.fromkeys(keys, _COLUMN) | {"file": TEXT, "status_words": named(TEXT)}
    return table(keys, "file", **shapes)
