"""Each variable's share of the variance of β over the parameter draws.

A share is a total effect by Jansen's estimator: half the mean square of the change in β when that
variable alone is drawn anew. Variables from one posterior are drawn anew together, and split their
share evenly.
"""

import numpy as np

from bayes_rel.distributions.family import Marginal
from bayes_rel.distributions.namespace import REACH
from bayes_rel.ensemble import NOMINAL, Ensemble
from bayes_rel.problem.joint import take_sets
from bayes_rel.propagation.campaigns.parameter_sets import equally_likely_draws, with_draws
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.drawing import source_key
from bayes_rel.propagation.fast_beta import BetaApproximator
from bayes_rel.random_streams import Stream

_MAX_DRAWS, _MAX_DRAWS_IF_SAMPLED = 8192, 1024
_MAX_SETS = 2**16  # in one batch


def variance_shares(context: AnalysisContext, approximator: BetaApproximator) -> dict[str, float]:
    """Of every variable that has draws, scaled to sum to 1."""
    effects = {name: 0.0 for name in context.draws if name in context.joint.varying}
    by_source: dict[object, list[str]] = {}
    for name in effects:
        if name in approximator.event.variables:
            by_source.setdefault(source_key(name, context.problem.variables[name]), []).append(name)
    most = _MAX_DRAWS_IF_SAMPLED if approximator.sampled else _MAX_DRAWS
    draws = equally_likely_draws(context.joint)[:most]
    groups = list(by_source.values())
    step = _MAX_SETS // len(draws) - 1
    for start in range(0, len(groups), step):
        effects |= _total_effects(context, approximator, groups[start : start + step], draws)
    total = sum(effects.values())
    return {name: effect / total if total else 0.0 for name, effect in effects.items()}


def _total_effects(
    context: AnalysisContext,
    approximator: BetaApproximator,
    groups: list[list[str]],
    draws: np.ndarray,
) -> dict[str, float]:
    """One batch holds the draws as they are, and then once for each group with that shuffled."""
    shuffled = Stream.VARIANCE_SHARES.generator(context.settings.seed).permutation(draws)
    replaced: dict[str, Marginal] = {}
    for group in groups:
        own = np.r_[NOMINAL, draws, *(shuffled if other is group else draws for other in groups)]
        replaced |= {name: take_sets(context.joint.marginals[name], own) for name in group}
    joint = with_draws(context.joint, np.tile(draws, 1 + len(groups)), replaced)
    beta = Ensemble.unstack(approximator(joint).beta).draws.reshape(-1, len(draws))
    # A draw that cannot fail counts as the safest of those that can.
    finite = beta[np.isfinite(beta)]
    original, *redrawn = beta.clip(finite.min(initial=REACH), finite.max(initial=-REACH))
    return {
        name: float(np.mean(np.nan_to_num(changed - original) ** 2)) / len(group)
        for group, changed in zip(groups, redrawn, strict=True)
        for name in group
    }
