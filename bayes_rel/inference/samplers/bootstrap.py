"""The bootstrap of any model: maximum likelihood on a block of resamples at once.

Units are resampled with their censoring, as new counts on the same rows. See Davison and Hinkley,
"Bootstrap Methods and their Application".
"""

from collections.abc import Callable, Sequence
from functools import partial

import jax
import numpy as np

from bayes_rel.distributions.namespace import Array
from bayes_rel.distributions.variable import Floats
from bayes_rel.errors import Diagnostic
from bayes_rel.inference.models.fit_spec import FitSpec, Model, Numbers
from bayes_rel.inference.models.groups import MIN_ROWS, Groups
from bayes_rel.inference.samplers.maximum_likelihood import Peak, climb
from bayes_rel.progress import announce
from bayes_rel.runtime import compiled, in_parallel

_MAX_LOST = 0.05  # the share of resamples without a maximum, before the result is untrusted


def bootstrap(
    spec: FitSpec[Model],
    peak: Peak,
    count: int,
    seed: Sequence[int],
    simulate: Callable[[Floats], Floats] | None = None,
) -> Peak:
    """The maximum of each of `count` resamples, along the first axis of every array.

    A parametric bootstrap gives `simulate`, which maps normal scores to exact values.
    """
    model, numbers = spec.model, spec.numbers()
    groups = {kind: numbers[kind] for kind in spec.groups}
    units = int(sum(rows[2].sum() for rows in groups.values()))
    if simulate is not None:
        groups = {"exact": model.pad("exact", np.ones((3, units)), MIN_ROWS)}
        numbers |= groups
    size = max(1, model.tuning.bootstrap_cells // sum(rows.shape[1] for rows in groups.values()))
    start = peak.q if peak.found else np.zeros_like(peak.q)

    def refit_block(index: int) -> Peak:
        rng = np.random.default_rng([index, *seed])
        if simulate is None:
            counts = _resample_counts(groups, units, size, rng)
            return _refit_all(model, numbers, counts, None, start)
        present = groups["exact"][2] > 0
        u = rng.standard_normal((size, len(present)))
        return _refit_all(model, numbers, {}, simulate(np.where(present, u, u[:, :1])), start)

    parts = []
    blocks = range(-(-count // size))
    for part in in_parallel(refit_block, blocks):
        parts.append(part)
        announce("bootstrap", len(parts) / len(blocks))
    return jax.tree.map(lambda *arrays: np.concatenate(arrays)[:count], *parts)


def studentize(peak: Peak, resamples: Peak) -> Floats:
    """Parameters whose quantiles are the ends of the bootstrap-t intervals, by resample."""
    assert resamples.error is not None, "this needs a model with an exact Hessian"
    values, error = resamples.parameters[resamples.found], resamples.error[resamples.found]
    t = np.divide(values - peak.parameters, error, out=np.zeros_like(values), where=error > 0)
    return peak.parameters - t * peak.error


def check_lost_resamples(owner: str, lost: np.ndarray) -> list[Diagnostic]:
    """`lost` is true for each resample without a maximum."""
    share = float(np.mean(lost))
    if not share:
        return []
    message = (
        f"In {share:.1%} of the resamples the {owner} likelihood has no maximum, and the search's "
        'last point was used. Prefer uncertainty = "posterior", or a family with fewer parameters.'
    )
    return [Diagnostic("bootstrap_no_maximum", message, serious=share > _MAX_LOST)]


def _resample_counts(groups: Groups, units: int, size: int, rng: np.random.Generator) -> Groups:
    """For each kind of row, new counts of shape (size, rows)."""
    counts = np.concatenate([rows[2] for rows in groups.values()])
    drawn = np.zeros((size, len(counts)))
    drawn[:, counts > 0] = rng.multinomial(units, counts[counts > 0] / units, size)
    ends = np.cumsum([rows.shape[1] for rows in groups.values()])
    return dict(zip(groups, np.split(drawn, ends[:-1], axis=1), strict=True))


@partial(compiled, static=["model"])
def _refit_all(
    model: Model, numbers: Numbers, counts: Numbers, values: Array | None, start: Array
) -> Peak:
    def refit(counts: Numbers, values: Array | None) -> Peak:
        resample = {kind: numbers[kind].at[2].set(row) for kind, row in counts.items()}
        if values is not None:
            resample["exact"] = numbers["exact"].at[:2].set(values)
        return climb(model, model.adapt_to_resample({**numbers, **resample}), start)

    return jax.vmap(refit)(counts, values)
