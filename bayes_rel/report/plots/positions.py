"""Where observations stand on probability paper, with no family assumed."""

import numpy as np

_MAX_ITERATIONS, _TOLERANCE = 3000, 1e-9
_MIN_UNITS = 1e-3  # A step that holds fewer of the tested units is not shown.
_MAX_UNTIED = 400


def plotting_positions(
    lower: np.ndarray, upper: np.ndarray, count: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Values and their cumulative probabilities, by Turnbull's estimator.

    That is Kaplan and Meier's where rows are exact or right-censored. An exact value stands halfway
    up its step, which for complete data is (i - 0.5)/n. An interval's end stands at the top.
    The arguments have shape (n_rows,). The source is Turnbull, "The empirical distribution function
    with arbitrarily grouped, censored and truncated data".
    """
    ends = np.unique(upper)
    exact, last = lower == upper, np.searchsorted(ends, upper)
    first = np.where(exact, last, np.searchsorted(ends, lower, side="right"))
    mass = _product_limit(np.where(np.isinf(upper), first - 1, last), upper, count, len(ends))
    if (~exact & np.isfinite(upper)).any():
        mass = _self_consistent(0.99 * mass + 0.01 / len(ends), first, last, count)
    # Tied values each get a part of the step, so that the paper shows as many as were tested.
    ties = np.bincount(last[exact], count[exact], len(ends)).astype(int)
    parts = np.maximum(ties, 1) if ties.sum() <= _MAX_UNTIED else np.ones_like(ties)
    step = np.arange(len(ends)).repeat(parts)
    above = (parts.cumsum()[step] - np.arange(len(step)) - 0.5) / parts[step] * (ties[step] > 0)
    share = mass.cumsum()[step] - mass[step] * above
    shown = np.isfinite(ends[step]) & (mass[step] * count.sum() > _MIN_UNITS) & (share < 1 - 1e-7)
    return ends[step][shown], share[shown]


def _product_limit(
    leaves: np.ndarray, upper: np.ndarray, count: np.ndarray, size: int
) -> np.ndarray:
    """`leaves` is the last of the ends at which each row is at risk, or -1."""
    at_risk = np.bincount(leaves + 1, count, size + 1)[::-1].cumsum()[::-1][1:]
    failing = np.bincount(leaves + 1, count * np.isfinite(upper), size + 1)[1:]
    hazard = failing / np.maximum(at_risk, 1e-300)
    hazard[-1] = 1
    return np.asarray(hazard * np.r_[1, np.cumprod(1 - hazard[:-1])])


def _self_consistent(
    mass: np.ndarray, first: np.ndarray, last: np.ndarray, count: np.ndarray
) -> np.ndarray:
    """Each row spreads its units over the ends that it covers, until nothing moves."""
    for _ in range(min(_MAX_ITERATIONS, 200 + 20_000_000 // len(count))):
        below = np.r_[0, mass.cumsum()]
        weight = count / count.sum() / np.maximum(below[last + 1] - below[first], 1e-300)
        steps = np.bincount(first, weight, len(below)) - np.bincount(last + 1, weight, len(below))
        before, mass = mass, mass * steps.cumsum()[:-1]
        if np.abs(mass - before).max() < _TOLERANCE:
            break
    return mass
