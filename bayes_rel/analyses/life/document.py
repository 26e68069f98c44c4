"""The document of a fit of competing causes. The fields are its keys."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from bayes_rel.distributions.variable import Floats
from bayes_rel.ensemble import Estimate
from bayes_rel.inference.life.agreement import NonparametricCurves
from bayes_rel.serialization import INLINE, OPTIONAL

Curve = dict[str, list[float]]
"""Each field of an `Estimate`, at every time of `LifeCurves`."""


@dataclass(frozen=True)
class AtTime:
    time: float
    value: Estimate


@dataclass(frozen=True)
class UnitLife:
    mean_life: Estimate
    b10_life: Estimate
    reliability: list[AtTime]
    mission_pf: list[AtTime]


@dataclass(frozen=True, kw_only=True)
class FittedCause:
    family: str
    label: str  # the prefix of its saved draws
    failures: int
    parameters: dict[str, Estimate]
    bootstrap_t: dict[str, dict[str, float]] | None = field(metadata=OPTIONAL)
    share: Estimate
    mean_life: Estimate  # if it acted alone, as for mission_pf
    incidence: list[AtTime]
    mission_pf: list[AtTime]
    removed: UnitLife


@dataclass(frozen=True)
class MaskedFailure:
    row: int
    time: float
    until: float
    count: int
    cause: str  # the most probable one
    probability: dict[str, Estimate]


@dataclass(frozen=True)
class LifeCurves:
    time: Floats
    reliability: Curve
    hazard: Curve
    causes: dict[str, dict[str, Curve]]  # each one's hazard and incidence


@dataclass(frozen=True, kw_only=True)
class LifeDocument:
    conclusion: str
    facts: Mapping[str, object] = field(metadata=INLINE)
    shared: tuple[str, ...]
    age: float
    causes: dict[str, FittedCause]
    unit_life: UnitLife = field(metadata=INLINE)
    hazard: list[AtTime]
    masked: list[MaskedFailure]
    curves: LifeCurves
    nonparametric: NonparametricCurves
