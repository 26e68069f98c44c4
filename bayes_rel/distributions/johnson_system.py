"""The Johnson system as a whole: the member that has four given moments, or percentiles."""

import math
from collections.abc import Sequence

import numpy as np

from bayes_rel.errors import InputError

Member = tuple[str, dict[str, float]]

PERCENTILE_SCORE = 0.524  # the percentiles matched are those at ±1 and ±3 times this score
_ON_THE_LINE = 0.01  # a kurtosis this close to the lognormal's gives SL, or the normal
_U = np.linspace(-25, 25, 5001)
_WEIGHTS = np.exp(-(_U**2) / 2) / np.exp(-(_U**2) / 2).sum()


def member_for(skewness: float, kurtosis: float) -> str:
    """The member's name. The kurtosis of a normal is 3."""
    if kurtosis <= skewness**2 + 1 + _ON_THE_LINE:
        raise InputError(
            f"no Johnson distribution has a kurtosis of {kurtosis:.4g} with a skewness of "
            f"{skewness:.4g}: it must exceed skewness² + 1. Give the kurtosis itself, which is 3 "
            "for a normal, and not its excess."
        )
    w = _lognormal_spread(skewness)
    above = kurtosis - (w**4 + 2 * w**3 + 3 * w**2 - 3)
    if abs(above) < _ON_THE_LINE:
        return "normal" if abs(skewness) < _ON_THE_LINE else "johnson_sl"
    return "johnson_su" if above > 0 else "johnson_sb"


def from_moments(
    mean: float, std: float, skewness: float, kurtosis: float, family: str | None = None
) -> Member:
    """`family` may ask for SL, which matches three moments whatever the fourth."""
    family = family or member_for(skewness, kurtosis)
    if family == "normal":
        return family, {"mean": mean, "std": std}
    side, w = math.copysign(1, skewness), _lognormal_spread(skewness)
    limit = 1 / math.sqrt(math.log(w)) if w > 1 + 1e-8 else 1e4
    if family == "johnson_sl":
        median = std / math.sqrt(w * (w - 1))
        loc = mean - side * median * math.sqrt(w)
        return family, _johnson(-limit * math.log(median), limit, loc, side)
    gamma, delta = _shapes(family, abs(skewness), kurtosis, limit)
    centre, spread, *_ = _moments(family, side * gamma, delta)
    return family, _johnson(side * gamma, delta, mean - centre * std / spread, std / spread)


def from_percentiles(x: Sequence[float], family: str | None = None) -> Member:
    """Slifker and Shapiro, "The Johnson system: selection and parameter estimation"."""
    m, p, n, z = x[3] - x[2], x[2] - x[1], x[1] - x[0], PERCENTILE_SCORE
    if min(m, p, n) <= 0:
        raise InputError("two of the four percentiles are equal. Choose another estimator.")
    middle, m, n = (x[1] + x[2]) / 2, m / p, n / p
    if family == "johnson_sl" or abs(m * n - 1) < 1e-3:
        side, ratio = (1.0, m) if m > n else (-1.0, n)
        if ratio < 1 + 1e-3:
            return "normal", {"mean": middle, "std": p / (2 * z)}
        delta = 2 * z / math.log(ratio)
        gamma = delta * math.log((ratio - 1) / (p * math.sqrt(ratio)))
        loc = middle - side * p / 2 * (ratio + 1) / (ratio - 1)
        return "johnson_sl", _johnson(gamma, delta, loc, side)
    if m * n > 1:
        root, delta = math.sqrt(m * n - 1), 2 * z / math.acosh((m + n) / 2)
        scale = 2 * p * root / ((m + n - 2) * math.sqrt(m + n + 2))
        loc = middle + p * (n - m) / (2 * (m + n - 2))
        return "johnson_su", _johnson(delta * math.asinh((n - m) / (2 * root)), delta, loc, scale)
    both, excess, lean = (1 + 1 / m) * (1 + 1 / n), 1 / (m * n) - 1, 1 / n - 1 / m
    delta = z / math.acosh(math.sqrt(both) / 2)
    gamma = delta * math.asinh(lean * math.sqrt(both - 4) / (2 * excess))
    scale = p * math.sqrt((both - 2) ** 2 - 4) / excess
    return "johnson_sb", _johnson(gamma, delta, middle - scale / 2 + p * lean / (2 * excess), scale)


def _johnson(gamma: float, delta: float, loc: float, scale: float) -> dict[str, float]:
    return {"gamma": float(gamma), "delta": float(delta), "loc": float(loc), "scale": float(scale)}


def _lognormal_spread(skewness: float) -> float:
    """w = exp(log_std²) of the lognormal with this skewness: (w - 1)(w + 2)² = skewness²."""
    return 2 * math.cosh(math.acosh(1 + skewness**2 / 2) / 3) - 1


def _moments(family: str, gamma: float, delta: float) -> tuple[float, float, float, float]:
    t = (_U - gamma) / delta
    y = np.sinh(t) if family == "johnson_su" else np.exp(-np.logaddexp(0, -t))
    mean = _WEIGHTS @ y
    std = math.sqrt(_WEIGHTS @ (y - mean) ** 2)
    z = (y - mean) / std
    return mean, std, _WEIGHTS @ (z * z * z), _WEIGHTS @ (z * z) ** 2


def _shapes(family: str, skewness: float, kurtosis: float, limit: float) -> tuple[float, float]:
    """For each delta below the lognormal's, one gamma gives the skewness; one delta, the rest."""
    from scipy.optimize import brentq

    unbounded = family == "johnson_su"

    def gamma_for(delta: float) -> float:
        far = -25 * delta if unbounded else 8 + 25 * delta
        if skewness < 1e-9:
            return 0.0
        return float(brentq(lambda g: _moments(family, g, delta)[2] - skewness, 0, far, xtol=1e-12))

    def miss(log_delta: float) -> float:
        delta = math.exp(log_delta)
        return _moments(family, gamma_for(delta), delta)[3] - kurtosis

    try:
        ends = math.log(0.3 if unbounded else 0.01), math.log(limit) - 1e-7
        delta = math.exp(brentq(miss, *ends, xtol=1e-12))
    except ValueError:
        raise InputError(
            f"a skewness of {skewness:.4g} with a kurtosis of {kurtosis:.4g} is too extreme to "
            "match. Give the member's own parameters."
        ) from None
    return gamma_for(delta), delta
