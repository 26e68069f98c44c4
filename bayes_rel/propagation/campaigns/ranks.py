"""Where the true β falls among each simulated campaign's draws."""

import functools
from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bayes_rel.distributions.family import Marginal
from bayes_rel.errors import Diagnostic, InputError
from bayes_rel.inference.campaigns.testable import testables
from bayes_rel.propagation.campaigns.rows import picked, rearranged
from bayes_rel.propagation.campaigns.simulation import Simulation
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.fast_beta import BetaApproximator

SIDES = ("lower", "upper")

_PATTERNS, _HELD = 64, 2**18  # sets of random numbers, and their draws in all
_TIE = 1e-5  # in β
_UNDECIDED = 0.01  # the share of campaigns from which the count is untrusted


class Ranks(NamedTuple):
    """Shares of each campaign's draws. A bound holds if its side's share reaches its tail."""

    lower: np.ndarray  # those whose β is not above the true one
    upper: np.ndarray  # those whose β is not below it
    lost: np.ndarray  # those without a β, which neither side counts

    def held(self, side: str, tail: float) -> np.ndarray:
        return np.asarray(getattr(self, side) >= tail)

    def diagnostics(self, tails: Mapping[str, float]) -> list[Diagnostic]:
        """A campaign is undecided if its lost draws could turn a verdict."""
        undecided = np.zeros(len(self.lost), bool)
        for side, tail in tails.items():
            least = getattr(self, side) * (1 - self.lost)
            undecided |= (least < tail) & (tail <= least + self.lost)
        if not undecided.any():
            return []
        message = (
            f"In {undecided.mean():.1%} of the simulated campaigns the method found no β for "
            'enough draws to leave the verdict open. Try method = "auto".'
        )
        return [Diagnostic("campaigns_undecided", message, bool(undecided.mean() > _UNDECIDED))]


@dataclass(frozen=True)
class Ranking:
    ranks: dict[str, Ranks]  # for each event, of the campaigns that could be fitted
    count: int
    draws: int
    evaluations: int
    diagnostics: list[Diagnostic]


def rank_truth(
    context: AnalysisContext,
    approximators: Mapping[str, BetaApproximator],
    count: int,
    draws: int,
    stream: int,
    stated: Mapping[str, Marginal] | None = None,
) -> Ranking:
    """Repeat the study's tests `count` times, with its nominal parameters or the `stated` as true.

    A doubt that no test is behind, such as a judgement, is taken at its word: every campaign has
    one of its draws as the truth.
    """
    settings, stated = context.settings, stated or {}
    tests = {name: each.n for name, each in testables(context.problem.variables).items()}
    rng = np.random.default_rng([stream, settings.seed])
    first = {name: context.draws[name].marginal for name in tests} | dict(stated)
    untested = context.joint.varying - set(first)
    rows = np.r_[0, rng.integers(1, context.joint.rows, count)] if untested else np.zeros(1, int)
    world = rearranged(context, rows, {name: picked(m, 0 * rows) for name, m in first.items()})
    true = {}
    for name, approximator in approximators.items():
        # A stand-in's own bias cancels only where the truth is of the families that are fitted.
        beta = (BetaApproximator(approximator.event, settings) if stated else approximator)(
            world
        ).beta
        true[name] = np.broadcast_to(beta[1:] if untested else beta, count)
    truth = {name: picked(first[name], np.zeros(count, int)) for name in tests}
    patterns = np.arange(count) % max(1, min(_PATTERNS, _HELD // draws))
    simulation = Simulation(context, approximators, truth, tests, False, draws, patterns, stream)
    found = simulation.run(functools.partial(_ranks, true, rng.random(count)))
    if not found.fitted.any():
        raise InputError(
            "no simulated campaign gave results that can be fitted, such as enough failures. "
            "Raise repetitions, add tests, or give the parameters a prior.",
            ("variables",),
        )
    ranks = {name: Ranks(*(side[found.fitted] for side in r)) for name, r in found.events.items()}
    spent = round(found.evaluations.sum())
    return Ranking(ranks, int(found.fitted.sum()), draws, spent, found.diagnostics())


def _ranks(
    true: Mapping[str, np.ndarray],
    jitter: np.ndarray,
    name: str,
    campaigns: np.ndarray,
    beta: np.ndarray,
) -> Ranks:
    truth = true[name][campaigns, None]
    known = (~np.isnan(beta + 0 * np.minimum(truth, 1e9))).sum(axis=1)
    # The truth lies somewhere between two draws, as an interpolated bound does.
    shift = jitter[campaigns] - 0.5
    lower = ((beta <= truth + _TIE).sum(axis=1) + shift) / np.maximum(known, 1)
    upper = ((beta >= truth - _TIE).sum(axis=1) - shift) / np.maximum(known, 1)
    return Ranks(lower.clip(0, 1), upper.clip(0, 1), 1 - known / beta.shape[1])
