"""Each variable's share of the doubt about β."""

from collections.abc import Mapping

import numpy as np

from bayes_rel.distributions.family import Marginal
from bayes_rel.distributions.tails import REACH
from bayes_rel.propagation.campaigns.rows import picked, rearranged
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.fast_beta import BetaApproximator

_MOST, _MOST_SAMPLED = 8192, 1024  # draws
_HELD = 2**16  # rows in one call


def shares_of_doubt(context: AnalysisContext, approximator: BetaApproximator) -> dict[str, float]:
    """Total effects on the variance of β across draws, scaled to sum to 1.

    Each is Jansen's: half the mean square of the change in β when that variable alone is drawn
    anew. Variables from one posterior are drawn anew together, and split their share evenly.
    """
    uncertain = [name for name in context.draws if name in context.joint.varying]
    groups: dict[object, list[str]] = {}
    for name in (name for name in uncertain if name in approximator.event.variables):
        partner = context.problem.variables[name].partner
        groups.setdefault(name if partner is None else id(partner), []).append(name)
    effects = dict.fromkeys(uncertain, 0.0)
    count = min(context.joint.rows - 1, _MOST_SAMPLED if approximator.sampled else _MOST)
    members, step = list(groups.values()), _HELD // count - 1
    for start in range(0, len(members), step):
        effects |= _effects(context, approximator, members[start : start + step], count)
    total = sum(effects.values())
    return {name: effect / total if total else 0.0 for name, effect in effects.items()}


def _effects(
    context: AnalysisContext, approximator: BetaApproximator, groups: list[list[str]], count: int
) -> Mapping[str, float]:
    rows = np.arange(1, count + 1)
    anew = np.random.default_rng([3, context.settings.seed]).permutation(rows)
    others: dict[str, Marginal] = {}
    for group in groups:
        own = np.r_[0, rows, *(anew if other is group else rows for other in groups)]
        others |= {name: picked(context.joint.marginals[name], own) for name in group}
    joint = rearranged(context, np.r_[0, np.tile(rows, 1 + len(groups))], others)
    beta = approximator(joint).beta[1:].reshape(-1, count)
    # A draw that cannot fail counts as the safest of those that can.
    seen = beta[np.isfinite(beta)]
    beta = beta.clip(seen.min(initial=REACH), seen.max(initial=-REACH))
    squares = np.nan_to_num(beta[1:] - beta[0]) ** 2
    return {
        name: float(effect) / len(group)
        for group, effect in zip(groups, squares.mean(axis=1), strict=True)
        for name in group
    }
