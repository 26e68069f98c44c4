"""The bootstrap of competing causes: units are resampled with their censoring and masking."""

from collections.abc import Mapping
from typing import Any

import jax
import numpy as np
from jax import Array

from bayes_rel.distributions.variable import Floats
from bayes_rel.inference.bootstrap import resampled
from bayes_rel.inference.life.evidence import LifeFitSpec
from bayes_rel.inference.life.layout import Layout
from bayes_rel.inference.life.maximum import Peak, climb
from bayes_rel.progress import announce
from bayes_rel.runtime import compiled, in_parallel

_CELLS = 2**12  # resamples times rows in one block


def refits(evidence: LifeFitSpec, peak: Peak, count: int, seed: list[int]) -> Peak:
    """The maximum of each of `count` resamples."""
    numbers = evidence.numbers()
    groups = {kind: numbers.pop(kind) for kind in evidence.groups}
    units = int(sum(group[2].sum() for group in groups.values()))
    size = max(1, _CELLS // sum(group.shape[1] for group in groups.values()))
    start = peak.q if peak.found else np.zeros_like(peak.q)

    def block(index: int) -> Any:
        drawn = resampled(groups, units, size, np.random.default_rng([index, *seed]))
        counts = {kind: rows[:, 2] for kind, rows in drawn.items()}
        return _refit(evidence.layout, numbers | groups, counts, start)

    parts, blocks = [], range(-(-count // size))
    for part in in_parallel(block, blocks):
        parts.append(part)
        announce("bootstrap", len(parts) / len(blocks))
    joined: Peak = jax.tree.map(lambda *arrays: np.concatenate(arrays)[:count], *parts)
    return joined


def studentized(peak: Peak, resamples: Peak) -> Floats:
    """Thetas whose quantiles are the ends of the bootstrap-t intervals, by resample."""
    theta, error = resamples.theta[resamples.found], resamples.error[resamples.found]
    t = np.divide(theta - peak.theta, error, out=np.zeros_like(theta), where=error > 0)
    return np.asarray(peak.theta - t * peak.error)


def _refit_all(
    layout: Layout, numbers: Mapping[str, Any], counts: Mapping[str, Array], start: Array
) -> Peak:
    def one(counts: Mapping[str, Array]) -> Peak:
        own = {kind: numbers[kind].at[2].set(row) for kind, row in counts.items()}
        return climb(layout, {**numbers, **own}, start)

    return jax.vmap(one)(counts)


_refit = compiled(_refit_all, static=["layout"])
