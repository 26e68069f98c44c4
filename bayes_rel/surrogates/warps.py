"""Changes of scale under which inputs and outputs vary more evenly, as power laws do in logs."""

from types import ModuleType
from typing import Any

import numpy as np

from bayes_rel.runtime import pytree

_LINEAR_KNEE = 1e6  # a knee this many times the largest value leaves a warp linear
_MAX_EXPONENT = 600.0
_LOG_KNEE = 30  # how far a knee lies below the values, so that they are taken in logarithms


@pytree
class Warp:
    """z = (asinh((x - origin) / knee) - centre) / scale: a line below the knee, a log above it."""

    knee: np.ndarray
    centre: np.ndarray
    scale: np.ndarray
    origin: np.ndarray

    @classmethod
    def from_sample(cls, sample: np.ndarray, knee: np.ndarray, origin: float = 0.0) -> "Warp":
        """What never changes in the sample is sent to 0."""
        bent = np.arcsinh((sample - origin) / knee)
        centre, scale = bent.mean(axis=0), bent.std(axis=0)
        scale = np.where(np.ptp(bent, axis=0) > 1e-13 * np.abs(centre), scale, np.inf)
        return cls(np.asarray(knee, float), np.asarray(centre), scale, np.asarray(origin, float))

    @classmethod
    def linear(cls, sample: np.ndarray) -> "Warp":
        return cls.from_sample(sample, _linear_knee(sample))

    @classmethod
    def logarithmic(cls, y: np.ndarray, origin: float) -> "Warp":
        """Of the distance from an origin, on one side of which all the values lie."""
        return cls.from_sample(y, np.abs(y - origin).min() / _LOG_KNEE, origin)

    @property
    def varying(self) -> np.ndarray:
        """The indices of the inputs that change."""
        return np.flatnonzero(np.isfinite(self.scale))

    @property
    def columns(self) -> tuple[int, ...]:
        """The inputs that a model takes: those that change, or one if none does."""
        return tuple(self.varying.tolist()) or (0,)

    def __call__(self, x: Any, xp: ModuleType = np) -> Any:
        return (xp.arcsinh((x - self.origin) / self.knee) - self.centre) / self.scale

    def invert(self, z: Any, xp: ModuleType = np) -> Any:
        bent = self.centre + z * xp.where(xp.isinf(self.scale), 0, self.scale)
        return self.origin + self.knee * xp.sinh(xp.clip(bent, -_MAX_EXPONENT, _MAX_EXPONENT))

    def log_jacobian(self, y: np.ndarray) -> float:
        """log(dy/dz), summed, which makes likelihoods under two warps comparable."""
        scale = np.nan_to_num(self.scale, posinf=1)
        return float(np.log(np.hypot(y - self.origin, self.knee) * scale).sum())


def input_warps(sample: np.ndarray) -> list[Warp]:
    """The warps to try on inputs that scatter like the sample.

    The first takes logarithms of the inputs that this makes more even. The others take them of
    none, or of all that keep their sign.
    """
    linear = _linear_knee(sample)
    low, middle, high = np.quantile(sample, [0.005, 0.5, 0.995], axis=0)
    keeps_sign = (np.sign(low) * np.sign(high) > 0) & (low < high)
    bent = np.where(keeps_sign, np.minimum(np.abs(low), np.abs(high)) / 100, linear)
    skewed = np.abs(middle) < np.abs(low + high) / 4 + np.sqrt(np.abs(low * high)) / 2
    skewed &= keeps_sign & (np.abs(low + high - 2 * middle) > 0.1 * (high - low))
    choices = dict.fromkeys(map(tuple, (skewed, np.zeros_like(skewed), keeps_sign)))
    return [Warp.from_sample(sample, np.where(choice, bent, linear)) for choice in choices]


def _linear_knee(sample: np.ndarray) -> np.ndarray:
    size = np.abs(sample).max(axis=0)
    return np.asarray(_LINEAR_KNEE * np.where(size > 0, size, 1))
