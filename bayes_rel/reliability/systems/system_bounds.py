"""Keeping a system's figures within what its modes' figures allow.

They are estimated separately, so noise could put a series system just below its worst mode. Only
a gap that noise explains is closed; a larger one would hide a fault.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import ndtri

from bayes_rel.ensemble import Ensemble
from bayes_rel.problem.system import Rule, fold
from bayes_rel.reliability.solution import Solution


def simple_bounds(rule: Rule, modes: Mapping[str, Solution]) -> tuple[Ensemble, Ensemble]:
    """Fréchet's bounds: the least and greatest Pf, however the modes depend on each other."""
    pf = {name: mode.pf for name, mode in modes.items()}
    low = _fold(rule, pf, either=np.maximum, both=lambda a, b: np.maximum(a + b - 1, 0))
    high = _fold(rule, pf, either=lambda a, b: np.minimum(a + b, 1), both=np.minimum)
    return low, high


def reconcile_pf(rule: Rule, modes: Mapping[str, Solution], system: Solution) -> Solution:
    if not system.has_draws:
        return system  # the limits hold draw by draw
    if system.samples and all(mode.samples == system.samples for mode in modes.values()):
        return system  # counted on the very same samples

    def close_gap(beta: np.ndarray, pf: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        gap = np.abs(allowed - pf)
        # Near 1, rounding alone opens a gap, and closing it would lose the digits of a negative β.
        return np.where((gap > 1e-14 * pf) & (gap < 0.1 * pf), -ndtri(allowed), beta)

    allowed = Ensemble.combine(np.clip, system.pf, *simple_bounds(rule, modes))
    return replace(system, values=Ensemble.combine(close_gap, system.values, system.pf, allowed))


def reconcile_psf(rule: Rule, modes: Mapping[str, Solution], system: Solution) -> Solution:
    """In series the PSF is at most the least mode's, and in parallel at least the greatest's."""
    psf = {name: mode.values for name, mode in modes.items()}
    low = _fold(rule, psf, either=lambda a, b: -np.inf, both=np.maximum)
    high = _fold(rule, psf, either=np.minimum, both=lambda a, b: np.inf)

    def close_gap(psf: np.ndarray, allowed: np.ndarray) -> np.ndarray:
        return np.where(np.isclose(allowed, psf, rtol=0.01), allowed, psf)

    allowed = Ensemble.combine(np.clip, system.values, low, high)
    return replace(system, values=Ensemble.combine(close_gap, system.values, allowed))


def _fold(rule: Rule, modes: dict[str, Ensemble], either: Callable, both: Callable) -> Ensemble:
    return fold(rule, modes, partial(Ensemble.combine, either), partial(Ensemble.combine, both))
