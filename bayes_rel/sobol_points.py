"""Sobol's points. They are kept in the cache, since SciPy's generator takes long to import."""

import functools

import numpy as np

from bayes_rel.cache import recall, remember

_MAX_CACHED = 2**20  # numbers in one set


def sobol_points(dimension: int, power: int, seed: int | None = None) -> np.ndarray:
    """The first 2^power, as (points, dimension), scrambled if there is a seed. Read only."""
    if dimension * 2**power > _MAX_CACHED:
        return _generate(dimension, power, seed)
    return _cached_points(dimension, power, seed)


@functools.lru_cache(maxsize=32)
def _cached_points(dimension: int, power: int, seed: int | None) -> np.ndarray:
    key = f"{dimension} {power} {seed}"
    if (content := recall("sobol", key)) is None:
        content = _generate(dimension, power, seed).astype("<f8").tobytes()
        remember("sobol", key, content)
    return np.frombuffer(content, "<f8").reshape(-1, dimension)


def _generate(dimension: int, power: int, seed: int | None) -> np.ndarray:
    from scipy.stats import qmc

    return np.asarray(qmc.Sobol(dimension, scramble=seed is not None, rng=seed).random_base2(power))
