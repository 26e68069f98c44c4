"""Running test campaigns on the computer: test, refit, and find β for every draw."""

import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import jax
import numpy as np

from bayes_rel.distributions.family import Marginal
from bayes_rel.errors import Diagnostic, at
from bayes_rel.inference.campaigns.refits import SCORES, Campaigns, Testable
from bayes_rel.inference.campaigns.testable import testables
from bayes_rel.progress import announce, unheard
from bayes_rel.propagation.campaigns.rows import after_nominal, picked, rearranged
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.drawing import normal_scores
from bayes_rel.propagation.fast_beta import BetaApproximator
from bayes_rel.runtime import block_of, one_blas_thread, spread

_CAMPAIGNS, _ROWS = 64, 2**15  # in one block, at most
_DRAWS, _SAMPLED_DRAWS = 512, 128  # for each campaign, at least
_BEYOND, _SAMPLED_BEYOND = 25, 6  # draws beyond each campaign's bound
_UNFITTED, _UNSETTLED = 0.2, 0.02  # shares of the campaigns, from which the result is untrusted

Summarize = Callable[[str, np.ndarray, np.ndarray], Any]
"""From an event's name, some campaigns' numbers and their (campaigns, draws) β, to arrays."""


class Simulated(NamedTuple):
    """Every array has an entry for each campaign."""

    events: dict[str, Any]
    fitted: np.ndarray
    settled: np.ndarray
    evaluations: np.ndarray

    def diagnostics(self) -> list[Diagnostic]:
        diagnostics = []
        if share := 1 - self.fitted.mean():
            message = (
                f"{share:.1%} of the simulated campaigns gave results that cannot be fitted, such "
                "as too few failures, and were left out. More tests, or a prior, would help."
            )
            diagnostics.append(Diagnostic("campaigns_left_out", message, bool(share > _UNFITTED)))
        if share := np.mean(self.fitted & ~self.settled):
            message = (
                f"The refit did not converge in {share:.1%} of the simulated campaigns. "
                "Try a family with fewer parameters, or fix one of them."
            )
            diagnostics.append(
                Diagnostic("refits_not_converged", message, bool(share > _UNSETTLED))
            )
        return diagnostics


def draws_for(tail: float, approximators: Mapping[str, BetaApproximator]) -> int:
    """How many draws one campaign needs, to place a bound with this share of them beyond it."""
    if any(approximator.sampled for approximator in approximators.values()):
        return max(_SAMPLED_DRAWS, math.ceil(round(_SAMPLED_BEYOND / tail, 6)))
    return max(_DRAWS, math.ceil(round(_BEYOND / tail, 6)))


@dataclass(frozen=True)
class Simulation:
    context: AnalysisContext
    approximators: Mapping[str, BetaApproximator]
    truth: Mapping[str, Marginal]  # of each variable that is tested, with a row for each campaign
    tests: Mapping[str, float]  # how many of each; infinitely many reveal the truth
    added: bool  # whether they join the tests in hand, or take their place
    draws: int
    patterns: np.ndarray  # for each campaign, which set of random numbers makes its draws
    stream: int

    @one_blas_thread()
    def run(self, summarize: Summarize) -> Simulated:
        count, parts = len(self.patterns), []
        blocks = range(0, count, self._size)
        work = functools.partial(self._block, summarize)
        # The first block compiles what the others need.
        with unheard():
            parts.append(work(0))
        for part in spread(work, blocks[1:], threads=True):
            parts.append(part)
            announce("simulated campaigns", len(parts) / len(blocks))
        joined: Simulated = jax.tree.map(lambda *arrays: np.concatenate(arrays)[:count], *parts)
        return joined

    @property
    def _size(self) -> int:
        return max(1, min(_CAMPAIGNS, _ROWS // self.draws))

    @functools.cached_property
    def _testables(self) -> dict[str, Testable]:
        return testables(self.context.problem.variables)

    @functools.cached_property
    def _scores(self) -> dict[str, np.ndarray]:
        """Each variable's (SCORES, patterns, draws), in coordinates that the study's draws lack."""
        taken = sum(variable.dimension for variable in self.context.problem.variables.values())
        names, count = list(self._testables), int(self.patterns.max()) + 1
        scores = normal_scores(
            taken + SCORES * len(names),
            count * self.draws,
            self.context.settings.seed + self.stream,
        )
        return dict(zip(names, scores[taken:].reshape(len(names), SCORES, count, -1), strict=True))

    def _block(self, summarize: Summarize, start: int) -> Simulated:
        context, size = self.context, self._size
        campaigns = block_of(np.arange(len(self.patterns)), start, size)
        patterns = self.patterns[campaigns]
        others, fitted, settled = {}, np.ones(size, bool), np.ones(size, bool)
        for name, tests in self.tests.items():
            truth = picked(self.truth[name], campaigns)
            if math.isinf(tests):
                refits = picked(truth, np.arange(size)[:, None].repeat(self.draws, axis=1))
            else:
                place = list(context.draws).index(name)
                rng = np.random.default_rng([self.stream, place, start, context.settings.seed])
                asked = Campaigns(
                    truth, int(tests), self.added, self._scores[name][:, patterns], rng
                )
                with at(f"variables.{name}"):
                    refits, *flags = self._testables[name].refit(asked)
                fitted, settled = fitted & flags[0], settled & flags[1]
            others[name] = after_nominal(context.draws[name].marginal, refits)
        kept = (patterns[:, None] * self.draws + np.arange(self.draws)) % (context.joint.rows - 1)
        joint = rearranged(context, np.r_[0, 1 + kept.ravel()], others)
        events, spent = {}, 0
        for name, approximator in self.approximators.items():
            beta, cost = approximator(joint, 1 + start)
            events[name] = summarize(name, campaigns, beta[1:].reshape(size, -1))
            spent += cost
        return Simulated(events, fitted, settled, np.full(size, spent / size))
