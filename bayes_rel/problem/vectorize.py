"""One function of many marginals, compiled once for each family and not for each variable.

Marginals of one family are stacked and mapped with `jax.vmap`, which keeps the compiled program of
a problem with hundreds of variables short.
"""

from collections import defaultdict
from collections.abc import Mapping
from operator import itemgetter
from typing import Any

import jax
import jax.numpy as jnp

from bayes_rel.distributions.family import Marginal

_FEWEST_TO_STACK = 5


def apply_to_each(
    method: str, marginals: Mapping[str, Marginal], at: Mapping[str, Any]
) -> dict[str, Any]:
    """Each marginal's `method` at its own entry of `at`."""
    groups = defaultdict(list)
    for name, marginal in marginals.items():
        leaves, structure = jax.tree.flatten(marginal)
        # A family that needs no reduced variate is short code, which fuses best on its own.
        short = type(marginal).reduce is Marginal.reduce
        groups[name if short else (structure, *map(jnp.shape, leaves))].append(name)

    def apply(marginal: Marginal, value: Any) -> Any:
        return getattr(marginal, method)(value)

    found: dict[str, Any] = {}
    for names in groups.values():
        if len(names) < _FEWEST_TO_STACK:
            found |= {name: apply(marginals[name], at[name]) for name in names}
            continue
        stacked = jax.tree.map(lambda *a: jnp.stack(a), *((marginals[n], at[n]) for n in names))
        results = jax.vmap(apply)(*stacked)
        found |= {name: jax.tree.map(itemgetter(i), results) for i, name in enumerate(names)}
    return found
