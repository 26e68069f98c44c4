"""The change of weight that would bring the PSF to 1 (Ramu, Kim and Haftka, section 5)."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bayes_rel.propagation.bounds import estimate
from bayes_rel.propagation.settings import Settings


def weight_change(psf: np.ndarray, modes: Sequence[str], settings: Settings) -> dict[str, Any]:
    """The outcome's key, if each mode's safety factor is a stated power of the weight.

    A system takes whichever of its modes' exponents gives the heavier design.
    """
    given = settings.weight_exponent
    exponents = [given.get(mode) if isinstance(given, Mapping) else given for mode in modes]
    if None in exponents:
        return {}
    with np.errstate(all="ignore"):
        ratios = np.maximum(psf, 0)[:, None] ** (-1 / np.array(exponents, float))
    return {"weight_change": estimate(ratios.max(axis=1) - 1, settings.confidence)}
