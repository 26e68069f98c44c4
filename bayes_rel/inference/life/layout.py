"""Which parameters a model of competing causes has, and their unit-free form."""

from dataclasses import dataclass
from typing import Any, NamedTuple

PARAMETERS = {
    "weibull": ("shape", "scale"),
    "lognormal": ("log_mean", "log_std"),
    "exponential": ("rate",),
    "generalized_exponential": ("shape", "rate"),
}
_TIME_POWER = {"scale": 1, "log_mean": 1, "rate": -1}


class Slot(NamedTuple):
    """One parameter of the model. A shared one belongs to the first cause."""

    cause: int
    name: str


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

    def index(self, slot: Slot) -> tuple[int, int]:
        """Its place in an array of theta, by cause and parameter."""
        return slot.cause, PARAMETERS[self.families[slot.cause]].index(slot.name)


def to_theta(xp: Any, name: str, value: Any, log_unit: Any) -> Any:
    """A parameter's logarithm (`log_mean` itself), for time in units of exp(log_unit)."""
    return (value if name == "log_mean" else xp.log(value)) - _TIME_POWER.get(name, 0) * log_unit


def from_theta(xp: Any, name: str, theta: Any, log_unit: Any) -> Any:
    shifted = theta + _TIME_POWER[name] * log_unit if name in _TIME_POWER else theta
    return shifted if name == "log_mean" else xp.exp(shifted)
