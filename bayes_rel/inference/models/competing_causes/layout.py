"""Which parameters a model of competing causes has, and their unit-free form."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

from bayes_rel.distributions.catalog import CAUSES, FAMILIES, ROLES
from bayes_rel.distributions.cause import Theta
from bayes_rel.distributions.namespace import Array, Namespace
from bayes_rel.distributions.roles import Role

DEFAULT_FAMILY = "weibull"

PARAMETERS = {
    name: tuple(key for key in FAMILIES[name].parameters if key not in FAMILIES[name].defaults)
    for name in (DEFAULT_FAMILY, *CAUSES)
}
"""Of each family that can be a cause, with the default family first."""

_TIME_POWER = {Role.SCALE: 1, Role.LOG_LOCATION: 1, Role.RATE: -1}


class Slot(NamedTuple):
    """One parameter of the model. A shared one belongs to the first cause."""

    cause: int
    name: str

    @property
    def is_positive(self) -> bool:
        """Whether its theta is its logarithm."""
        return ROLES[self.name] is not Role.LOG_LOCATION


@dataclass(frozen=True)
class Layout:
    """All that compiled code depends on, beside the sizes of the data."""

    families: tuple[str, ...]
    shared: tuple[str, ...] = ()
    fixed: tuple[Slot, ...] = ()

    def slots_of(self, cause: int) -> list[Slot]:
        names = PARAMETERS[self.families[cause]]
        return [Slot(0 if name in self.shared else cause, name) for name in names]

    @property
    def slots(self) -> list[Slot]:
        causes = range(len(self.families))
        return list(dict.fromkeys(slot for cause in causes for slot in self.slots_of(cause)))

    @property
    def free(self) -> list[Slot]:
        return [slot for slot in self.slots if slot not in self.fixed]

    def by_cause(self, theta: Mapping[Slot, Array]) -> list[Theta]:
        return [[theta[slot] for slot in self.slots_of(j)] for j in range(len(self.families))]

    def index(self, slot: Slot) -> tuple[int, int]:
        """Its place in an array of theta, by cause and parameter."""
        return slot.cause, PARAMETERS[self.families[slot.cause]].index(slot.name)


def to_theta(xp: Namespace, name: str, value: Array, log_unit: Array) -> Array:
    """A parameter's logarithm (a log-location itself), for time in units of exp(log_unit)."""
    logarithm = value if ROLES[name] is Role.LOG_LOCATION else xp.log(value)
    return logarithm - _TIME_POWER.get(ROLES[name], 0) * log_unit


def from_theta(xp: Namespace, name: str, theta: Array, log_unit: Array) -> Array:
    role = ROLES[name]
    shifted = theta + _TIME_POWER[role] * log_unit if role in _TIME_POWER else theta
    return shifted if role is Role.LOG_LOCATION else xp.exp(shifted)
