"""The bootstrap: maximum likelihood on many resamples at once."""

from collections.abc import Mapping
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_rel.distributions.family import evaluate
from bayes_rel.distributions.variable import Floats
from bayes_rel.errors import Diagnostic
from bayes_rel.inference.fit_spec import FitSpec
from bayes_rel.inference.likelihood import log_likelihood, maximize, maximum_likelihood, member
from bayes_rel.inference.sample import Groups, padded
from bayes_rel.progress import announce
from bayes_rel.runtime import compiled, in_parallel

_CELLS = 2**13  # resamples times rows in one block
_TOLERATED = 0.05  # the share of resamples without a maximum, before the result is untrusted


def bootstrap(
    evidence: FitSpec, fitted: Mapping[str, float], parametric: bool, count: int, seed: list[int]
) -> tuple[dict[str, Floats], list[Diagnostic]]:
    """`count` sets of parameters. A parametric bootstrap simulates from the `fitted` ones."""
    spec, anchors, groups = evidence.spec, dict(evidence.anchors), padded(evidence.groups)
    start = maximum_likelihood(spec.name, anchors, groups)[1]
    q = start.q if start.found else np.zeros_like(start.q)
    units = int(sum(group[2].sum() for group in groups.values()))
    if parametric:
        groups = padded({"exact": np.ones((3, units))})
    size = max(1, _CELLS // sum(group.shape[1] for group in groups.values()))

    def block(index: int) -> tuple[Any, np.ndarray]:
        rng = np.random.default_rng([index, *seed])
        if not parametric:
            return _refit(spec.name, anchors, resampled(groups, units, size, rng), q)
        counts = groups["exact"][2]
        u = rng.standard_normal((size, len(counts)))
        x = evaluate(spec.load()(**fitted), "from_normal", np.where(counts > 0, u, u[:, :1]))
        rows = np.stack([x, x, np.broadcast_to(counts, x.shape)], axis=1)
        return _refit(spec.name, anchors, {"exact": rows}, q)

    parts, blocks = [], range(-(-count // size))
    for part in in_parallel(block, blocks):
        parts.append(part)
        announce("bootstrap", len(parts) / len(blocks))
    members, found = jax.tree.map(lambda *arrays: np.concatenate(arrays)[:count], *parts)
    values = dict(vars(members))
    broken = ~np.logical_and.reduce(
        np.broadcast_arrays(*(holds for holds, _ in spec.rules(values)))
    )
    values = {key: np.where(broken, fitted[key], rows) for key, rows in values.items()}
    return values, lost_resamples(spec.name, float(np.mean(~found | broken)))


def resampled(groups: Groups, units: int, size: int, rng: np.random.Generator) -> Groups:
    """The same rows with new counts."""
    rows = np.hstack(list(groups.values()))
    present = rows[2] > 0
    drawn = np.tile(rows, (size, 1, 1))
    drawn[:, 2, present] = rng.multinomial(units, rows[2, present] / units, size)
    ends = np.cumsum([group.shape[1] for group in groups.values()])
    return dict(zip(groups, np.split(drawn, ends[:-1], axis=2), strict=True))


def _refit_all(family: str, anchors: dict[str, Any], resamples: Any, start: Array) -> Any:
    def one(groups: dict[str, Array]) -> Any:
        own = dict(anchors)
        if set(groups) == {"exact"}:
            # An end of the support may come as close as this resample's own values allow.
            x, _, counts = groups["exact"]
            x = jnp.where(counts > 0, x, x[counts.argmax()])
            groups = {"exact": jnp.stack([x, x, counts])}
            own |= {"least": x.min(), "most": x.max()}
            own["centre"] = jnp.where(
                (x.min() < own["centre"]) & (own["centre"] < x.max()), own["centre"], x.mean()
            )
            if family == "uniform":
                return member(family, own, jnp.full_like(start, -jnp.inf)), x.min() < x.max()
        best = maximize(lambda q: log_likelihood(member(family, own, q), groups), start)
        return member(family, own, best.q), best.found

    return jax.vmap(one)(resamples)


_refit = compiled(_refit_all, static=["family"])


def lost_resamples(family: str, share: float) -> list[Diagnostic]:
    message = (
        f"In {share:.1%} of the resamples the {family} likelihood has no maximum, and the search's "
        'last point was used. Prefer uncertainty = "posterior", or a family with fewer parameters.'
    )
    return [Diagnostic("bootstrap_no_maximum", message, share > _TOLERATED)] if share else []
