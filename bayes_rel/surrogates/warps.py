"""Changes of scale under which inputs and outputs vary more evenly, as power laws do in logs."""

from types import ModuleType
from typing import Any

import numpy as np

from bayes_rel.runtime import pytree

_STRAIGHT = 1e6  # a knee this many times the largest value leaves a warp linear
_STEEPEST = 600.0
_BELOW = 30  # how far a knee lies below the values, so that they are taken in logarithms


@pytree
class Warp:
    """z = (asinh((x - origin) / knee) - centre) / scale: a line below the knee, a log above it."""

    knee: Any
    centre: Any
    scale: Any
    origin: Any

    @classmethod
    def standardizing(cls, sample: np.ndarray, knee: Any, origin: float = 0.0) -> "Warp":
        """What never changes in the sample is sent to 0."""
        bent = np.arcsinh((sample - origin) / knee)
        centre, scale = bent.mean(axis=0), bent.std(axis=0)
        scale = np.where(np.ptp(bent, axis=0) > 1e-13 * np.abs(centre), scale, np.inf)
        return cls(np.asarray(knee, float), np.asarray(centre), scale, np.asarray(origin, float))

    @classmethod
    def straight(cls, sample: np.ndarray) -> "Warp":
        return cls.standardizing(sample, _straight_knee(sample))

    @classmethod
    def logarithmic(cls, y: np.ndarray, origin: float) -> "Warp":
        """Of the distance from an origin, on one side of which all the values lie."""
        return cls.standardizing(y, np.abs(y - origin).min() / _BELOW, origin)

    @property
    def varying(self) -> np.ndarray:
        """The places of the inputs that change."""
        return np.flatnonzero(np.isfinite(self.scale))

    def __call__(self, x: Any, xp: ModuleType = np) -> Any:
        return (xp.arcsinh((x - self.origin) / self.knee) - self.centre) / self.scale

    def undone(self, z: Any, xp: ModuleType = np) -> Any:
        bent = self.centre + z * xp.where(xp.isinf(self.scale), 0, self.scale)
        return self.origin + self.knee * xp.sinh(xp.clip(bent, -_STEEPEST, _STEEPEST))

    def log_stretch(self, y: np.ndarray) -> float:
        """Of dy/dz, summed: what makes likelihoods under two warps comparable."""
        scale = np.nan_to_num(self.scale, posinf=1)
        return float(np.log(np.hypot(y - self.origin, self.knee) * scale).sum())


def input_warps(sample: np.ndarray) -> list[Warp]:
    """The ways to measure inputs that scatter like the sample.

    The first takes logarithms of the inputs that this makes more even. The others take them of
    none, or of all that keep their sign.
    """
    straight = _straight_knee(sample)
    low, middle, high = np.quantile(sample, [0.005, 0.5, 0.995], axis=0)
    bendable = (np.sign(low) * np.sign(high) > 0) & (low < high)
    bent = np.where(bendable, np.minimum(np.abs(low), np.abs(high)) / 100, straight)
    skewed = np.abs(middle) < np.abs(low + high) / 4 + np.sqrt(np.abs(low * high)) / 2
    skewed &= bendable & (np.abs(low + high - 2 * middle) > 0.1 * (high - low))
    choices = dict.fromkeys(map(tuple, (skewed, np.zeros_like(skewed), bendable)))
    return [Warp.standardizing(sample, np.where(choice, bent, straight)) for choice in choices]


def _straight_knee(sample: np.ndarray) -> np.ndarray:
    size = np.abs(sample).max(axis=0)
    return np.asarray(_STRAIGHT * np.where(size > 0, size, 1))
