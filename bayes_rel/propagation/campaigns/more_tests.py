"""The draws that further tests would give, if they showed just what the first ones did."""

from collections.abc import Mapping
from dataclasses import replace

from bayes_rel.distributions.variable import Draws, Variable
from bayes_rel.inference.campaigns.testable import testables
from bayes_rel.propagation.drawing import requests


def with_more_tests(
    variables: Mapping[str, Variable],
    draws: Mapping[str, Draws],
    totals: Mapping[str, int],
    count: int,
    seed: int,
) -> dict[str, Draws]:
    """`totals` counts the tests in hand too, for variables among `known_from_tests`.

    `count` and `seed` are those that made `draws`. Only the marginals change.
    """
    tested = testables(variables)
    asked = requests(variables, count, seed)
    return dict(draws) | {
        name: replace(
            draws[name], marginal=tested[name].extrapolate(draws[name], total, asked[name])
        )
        for name, total in totals.items()
    }
