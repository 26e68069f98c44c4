"""All that decides one family's posterior, as plain numbers."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from bayes_rel.distributions.catalog import FAMILIES, FamilySpec
from bayes_rel.inference.sample import Groups, padded


class Prior(NamedTuple):
    family: str
    parameters: Mapping[str, float]
    # Where it lies, so that a sampler can work on an unbounded scale near 1: the ends of its
    # support, and its 16%, 50% and 84% points.
    lower: float
    upper: float
    points: tuple[float, float, float]

    def member(self) -> Any:
        return FAMILIES[self.family].load()(**self.parameters)


@dataclass(frozen=True)
class FitSpec:
    spec: FamilySpec
    groups: Groups
    anchors: Mapping[str, float]  # with the values of the fixed parameters
    fixed: Mapping[str, float]
    priors: Mapping[str, Prior]

    def numbers(self, pad: bool = True) -> dict[str, Any]:
        """What a compiled sampler takes as arguments."""
        numbers: dict[str, Any] = {**(padded(self.groups) if pad else self.groups), **self.anchors}
        return {name: np.asarray(value, float) for name, value in sorted(numbers.items())}

    def structure(self) -> str:
        """Evidence of equal structure can share a compiled sampler. Priors are built into it."""
        shapes = {name: value.shape for name, value in self.numbers().items()}
        return repr((self.spec.name, shapes, sorted(self.priors.items())))

    def digest(self) -> str:
        values = b"".join(value.tobytes() for value in self.numbers().values())
        return hashlib.sha256(self.structure().encode() + values).hexdigest()
