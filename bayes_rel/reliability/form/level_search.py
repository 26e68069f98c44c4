"""The level at which β reaches a target, by a safeguarded secant search for each parameter set."""

from collections.abc import Callable

import numpy as np

_TOLERANCE = 1e-5  # in β
_MAX_STEPS = 40


def find_levels(
    beta_at: Callable[[np.ndarray, np.ndarray], np.ndarray],
    start: np.ndarray,
    target: float,
    unit: np.ndarray | None = None,
) -> np.ndarray:
    """One level for each entry of `start`, or NaN where the search fails.

    `beta_at(sets, levels)` falls as the level rises, and is NaN where it is not known. `unit` is
    roughly the rise that lowers β by 1. Without it, the level is taken to be near 1.
    """
    level = start.astype(float)
    low, high = np.full(len(level), -np.inf), np.full(len(level), np.inf)
    last, last_miss, found = np.full((3, len(level)), np.nan)
    sets = np.arange(len(level))
    for _ in range(_MAX_STEPS):
        miss = np.full(len(level), np.nan)
        miss[sets] = beta_at(sets, level[sets]) - target
        found = np.where(np.abs(miss) < _TOLERANCE, level, found)
        sets = sets[np.isnan(found[sets]) & ~(np.isnan(miss[sets]) & np.isnan(last[sets]))]
        if not len(sets):
            break
        low, high = np.where(miss > 0, level, low), np.where(miss < 0, level, high)
        with np.errstate(all="ignore"):
            size = np.maximum(np.abs(level), 0.05) if unit is None else unit
            secant = level - miss * (level - last) / (miss - last_miss)
            secant = np.clip(secant, level - 4 * size, level + 4 * size)
            first = 0.05 if unit is None else np.minimum(np.abs(miss), 4)
            outward = level + np.sign(miss) * size * np.where(np.isnan(last), first, 0.5)
            fallback = np.where(np.isfinite(high - low), (low + high) / 2, outward)
            new = np.where((secant > low) & (secant < high), secant, fallback)
        known = ~np.isnan(miss)
        new = np.where(known, new, (level + last) / 2)
        last, last_miss = np.where(known, level, last), np.where(known, miss, last_miss)
        level = new
    return found
