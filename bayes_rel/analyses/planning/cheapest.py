"""The cheapest campaign that is likely to lift a bound to a target."""

import functools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from bayes_rel.analyses.planning.forecast import Forecaster
from bayes_rel.analyses.planning.options import Target
from bayes_rel.inference.campaigns.testable import testables

MOST_TESTS = 10_000  # of one variable

_CLOSE = 0.03  # the share of the tests to which the search narrows them down


def cheapest(forecaster: Forecaster, target: Target, shares: Mapping[str, float]) -> dict[str, Any]:
    """The shares of doubt say in which order to buy tests, and simulation says how many."""
    name, in_hand = target.limit_state, testables(forecaster.context.problem.variables)
    useful = [v for v in target.costs if v in forecaster.approximators[name].event.variables]
    order = _order({v: (shares[v] / target.costs[v], in_hand[v].n) for v in useful})

    def tests(count: int) -> dict[str, int]:
        bought = dict(zip(useful, np.bincount(order[:count], None, len(useful)), strict=True))
        return {variable: int(bought.get(variable, 0)) for variable in target.costs}

    @functools.cache
    def bounds(count: int) -> np.ndarray:
        return forecaster.bounds(tests(count), [name])[name]

    def chance(bounds: np.ndarray) -> float:
        return float(np.mean(bounds >= target.beta))

    best = chance(forecaster.bounds(dict.fromkeys(useful, math.inf), [name])[name])
    found: dict[str, Any] = target.describe() | {"best_chance": best}
    unreachable = found | {"reachable": False} | dict.fromkeys(_FOUND)
    too_few, enough = -1, 0
    while chance(bounds(enough)) < target.chance:
        if best < target.chance or enough == len(order):
            return unreachable
        too_few, enough = enough, min(max(8, 3 * enough), len(order))
    while enough - too_few > max(1, _CLOSE * enough):
        middle = (too_few + enough) // 2
        reached = chance(bounds(middle)) >= target.chance
        too_few, enough = (too_few, middle) if reached else (middle, enough)
    after, bought = bounds(enough), tests(enough)
    cost = sum(count * target.costs[variable] for variable, count in bought.items())
    error = math.sqrt(chance(after) * (1 - chance(after)) / len(after))
    figures = (bought, cost, chance(after), error, float(np.mean(after)))
    return found | {"reachable": True} | dict(zip(_FOUND, figures, strict=True))


_FOUND = ("tests", "cost", "chance_reached", "chance_error", "expected_beta_lower")


def _order(variables: Mapping[str, tuple[float, int]]) -> np.ndarray:
    """Which variable each test in turn is of, from each one's share per cost and its tests so far.

    A variable's part of the variance is taken to fall as 1 / (n - 1).
    """
    more = np.arange(MOST_TESTS)
    gains = [worth * (n - 1) / (n - 1 + more) / (n + more) for worth, n in variables.values()]
    return np.argsort(-np.ravel(gains), kind="stable") // MOST_TESTS
