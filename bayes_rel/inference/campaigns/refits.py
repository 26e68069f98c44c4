"""What a variable that is known from tests can do with simulated ones."""

from typing import NamedTuple, Protocol

import jax
import numpy as np
from jax import Array

from bayes_rel.distributions.family import Marginal
from bayes_rel.distributions.variable import DrawRequest, Draws
from bayes_rel.errors import InputError
from bayes_rel.runtime import block_of, compiled

SCORES = 2  # normal scores behind one draw of a refit in closed form
_MAX_TESTS = 200_000
_BLOCK = 128  # tests in one call


class Campaigns(NamedTuple):
    """Some campaigns of one variable, to be simulated and refitted."""

    truth: Marginal  # a parameter set for each campaign
    tests: int
    added: bool  # whether the new tests join those in hand, or take their place
    scores: np.ndarray  # standard normal, (SCORES, campaigns, draws)
    rng: np.random.Generator


class Refits(NamedTuple):
    marginal: Marginal  # each array is (campaigns, draws, ...)
    fitted: np.ndarray  # false where the program would refuse such results
    converged: np.ndarray  # false where the sampler did not finish


class Testable(Protocol):
    @property
    def n(self) -> int: ...

    def refit(self, campaigns: Campaigns) -> Refits: ...

    def extrapolate(self, draws: Draws, total: int, request: DrawRequest) -> Marginal:
        """The draws that `total` tests would give, if they showed just what those in hand do."""


def simulate_tests(campaigns: Campaigns) -> np.ndarray:
    """Test results, (campaigns, tests). More tests leave the first ones as they were."""
    if campaigns.tests > _MAX_TESTS:
        raise InputError(
            f"{campaigns.tests:,} tests are too many to simulate; the limit is {_MAX_TESTS:,}. "
            'So many leave little doubt: set uncertainty = "none" for this variable.'
        )
    (rng,) = campaigns.rng.spawn(1)
    u = rng.standard_normal((campaigns.tests, campaigns.scores.shape[1]))
    starts = range(0, len(u), _BLOCK)
    x = np.hstack([_values(campaigns.truth, block_of(u, start, _BLOCK).T) for start in starts])
    return x[:, : len(u)]


@compiled
def _values(truth: Marginal, u: Array) -> Array:
    return jax.vmap(lambda member, u: member.from_normal(u))(truth, u)
