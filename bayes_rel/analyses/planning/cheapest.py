"""The cheapest campaign that is likely to lift a bound to a target.

Tests are ordered greedily, by the variance of β that each removes for its cost. Bisection on
simulated campaigns then finds how many of them to make.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from bayes_rel.analyses.planning.forecast import BoundForecaster
from bayes_rel.analyses.planning.options import PlanTarget
from bayes_rel.inference.campaigns.testable import testables
from bayes_rel.serialization import INLINE

_MAX_TESTS = 10_000  # of one variable
_TOLERANCE = 0.03  # relative, in the number of tests


@dataclass(frozen=True)
class CheapestCampaign:
    """The fields that may be None are so where the target cannot be reached."""

    target: PlanTarget = field(metadata=INLINE)
    best_chance: float  # with endless tests
    reachable: bool
    tests: dict[str, int] | None = None
    cost: float | None = None
    chance_reached: float | None = None
    chance_error: float | None = None
    expected_beta_lower: float | None = None

    def conclusion(self) -> str:
        target = f"a bound on β of {self.target.beta:.3g} for {self.target.limit_state}"
        if self.tests is not None:
            tests = [f"{count:,} of {variable}" for variable, count in self.tests.items() if count]
            if not tests:
                return f"No further test is needed for {target}."
            return (
                f"The cheapest campaign found for {target} is further tests, {', '.join(tests)}: "
                f"it costs {self.cost:,.10g}, and succeeds with a chance of "
                f"{self.chance_reached:.0%}."
            )
        if self.best_chance < self.target.chance:
            verdict = f"No amount of testing is likely to give {target}: even"
        else:
            verdict = f"No campaign of a sensible size is likely to give {target}, though"
        return (
            f"{verdict} endless tests would succeed with a chance of {self.best_chance:.0%}. "
            "Change the design, or the target."
        )


def find_cheapest(
    forecaster: BoundForecaster, target: PlanTarget, shares: Mapping[str, float]
) -> CheapestCampaign:
    """`shares` are the variables' shares of the variance of β."""
    name = target.limit_state
    tested = testables(forecaster.context.problem.variables)
    useful = [v for v in target.costs if v in forecaster.approximators[name].event.variables]
    order = _order_tests([(shares[v] / target.costs[v], tested[v].n) for v in useful])

    def first_tests(count: int) -> dict[str, int]:
        counts = dict(zip(useful, np.bincount(order[:count], minlength=len(useful)), strict=True))
        return {variable: int(counts.get(variable, 0)) for variable in target.costs}

    @functools.cache
    def bounds_after(count: int) -> np.ndarray:
        return forecaster.simulate_bounds(first_tests(count), [name])[name]

    def chance_after(count: int) -> float:
        return float(np.mean(bounds_after(count) >= target.beta))

    endless = forecaster.simulate_bounds(dict.fromkeys(useful, math.inf), [name])[name]
    best_chance = float(np.mean(endless >= target.beta))
    too_few, enough = -1, 0
    while chance_after(enough) < target.chance:
        if best_chance < target.chance or enough == len(order):
            return CheapestCampaign(target, best_chance, reachable=False)
        too_few, enough = enough, min(max(8, 3 * enough), len(order))
    while enough - too_few > max(1, _TOLERANCE * enough):
        middle = (too_few + enough) // 2
        if chance_after(middle) >= target.chance:
            enough = middle
        else:
            too_few = middle
    tests, chance = first_tests(enough), chance_after(enough)
    return CheapestCampaign(
        target,
        best_chance,
        reachable=True,
        tests=tests,
        cost=sum(count * target.costs[variable] for variable, count in tests.items()),
        chance_reached=chance,
        chance_error=math.sqrt(chance * (1 - chance) / len(bounds_after(enough))),
        expected_beta_lower=float(np.mean(bounds_after(enough))),
    )


def _order_tests(variables: Sequence[tuple[float, int]]) -> np.ndarray:
    """Which variable each test in turn is of, from each one's share per cost and its tests so far.

    A variable's part of the variance is taken to fall as 1 / (n - 1).
    """
    more = np.arange(_MAX_TESTS)
    gains = [worth * (n - 1) / (n - 1 + more) / (n + more) for worth, n in variables]
    return np.argsort(-np.ravel(gains), kind="stable") // _MAX_TESTS
