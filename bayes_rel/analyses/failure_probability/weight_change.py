"""The change of weight that would bring the PSF to 1 (Ramu, Kim and Haftka, section 5)."""

from collections.abc import Mapping, Sequence

import numpy as np

from bayes_rel.ensemble import Ensemble, Estimate
from bayes_rel.propagation.settings import Settings


def weight_change(psf: Ensemble, modes: Sequence[str], settings: Settings) -> Estimate | None:
    """As a share of the weight, if each mode's safety factor is a stated power of the weight.

    A system takes whichever of its modes' exponents gives the heavier design.
    """
    given = settings.weight_exponent
    exponents = [given.get(mode) if isinstance(given, Mapping) else given for mode in modes]
    if None in exponents:
        return None
    powers = -1 / np.array(exponents, float)
    with np.errstate(all="ignore"):
        change = psf.map(lambda values: (np.maximum(values, 0)[:, None] ** powers).max(axis=1) - 1)
    return change.estimate(settings.confidence)
