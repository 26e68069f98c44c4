"""Drawing the parameters of all the variables together."""

import functools
from collections.abc import Mapping

import numpy as np
from scipy.special import ndtri

from bayes_rel import limits
from bayes_rel.distributions.variable import DrawRequest, Draws, Variable
from bayes_rel.errors import at
from bayes_rel.progress import working_on
from bayes_rel.sobol_points import sobol_points


def draw_all(
    variables: Mapping[str, Variable],
    count: int,
    seed: int,
    kept: Mapping[str, Draws] | None = None,
) -> dict[str, Draws]:
    draws, kept = {}, kept or {}
    for name, request in requests(variables, count, seed).items():
        with at(f"variables.{name}"), working_on(name):
            draws[name] = kept[name] if name in kept else variables[name].draw(request)
    return draws


def requests(variables: Mapping[str, Variable], count: int, seed: int) -> dict[str, DrawRequest]:
    dimension = sum(v.dimension for v in variables.values())
    with at("draws"):
        limits.SCORES.check(dimension * count)
    scores = normal_scores(dimension, count, seed)
    partners = {name: name if v.partner is None else id(v.partner) for name, v in variables.items()}
    groups = list(dict.fromkeys(partners.values()))
    found, used = {}, 0
    for name, variable in variables.items():
        lag = groups.index(partners[name]) / len(groups)
        found[name] = DrawRequest(scores[used : used + variable.dimension], seed, lag)
        used += variable.dimension
    return found


def normal_scores(dimension: int, count: int, seed: int) -> np.ndarray:
    """Sobol points under a random digital shift.

    They cover the posterior more evenly than random ones,
    which steadies the bounds from seed to seed.
    """
    if not dimension:
        return np.zeros((0, count))
    cells, rng = 2 ** (count - 1).bit_length(), np.random.default_rng([0, seed])
    # Every coordinate takes its values from one table, with a random point in each cell.
    table = ndtri((np.arange(cells) + rng.uniform(1e-9, 1 - 1e-9, cells)) / cells)
    return np.asarray(table[_sobol(dimension, count) ^ rng.integers(cells, size=(dimension, 1))])


@functools.lru_cache(maxsize=4)
def _sobol(dimension: int, count: int) -> np.ndarray:
    """The cell of each coordinate of each point, among the next power of two."""
    points = sobol_points(dimension, (count - 1).bit_length(), seed=0)
    return np.ascontiguousarray(points[:count].T * len(points), dtype=np.intp)
