"""The settings of an analysis, checked without loading JAX."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from bayes_rel import checks
from bayes_rel.errors import InputError, at

METHODS = {
    "auto": "by_auto",
    "form": "by_form",
    "monte_carlo": "by_monte_carlo",
    "importance": "by_importance",
    "subset": "by_subset",
}
"""Each method's module in this package, with its `probability` and `sufficiency`."""


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    confidence: float = 0.95
    draws: int = 4000
    samples: int | None = None  # for each draw; None lets the method choose
    target_pf: float | None = None
    seed: int = 0
    propagation: str = "nested"

    def overridden(self, given: Mapping[str, Any], prefix: str = "") -> "Settings":
        """These settings with the given ones in their place. None leaves one as it is."""
        changes = {}
        for key, value in checks.table(given, _READERS).items():
            if value is not None:
                with at(prefix + key):
                    changes[key] = _READERS[key](value)
        return replace(self, **changes)


def _confidence(value: Any) -> float:
    if not 0.5 <= checks.number(value) < 1:
        raise InputError(
            f"{value} is out of range. Give a share from 0.5 to below 1, such as 0.95."
        )
    return float(value)


_READERS: dict[str, Callable[[Any], Any]] = {
    "method": lambda value: checks.choice(value, METHODS),
    "confidence": _confidence,
    "draws": lambda value: checks.whole(value, 1, 1e6),
    "samples": lambda value: checks.whole(value, 1, 1e11),
    "target_pf": lambda value: checks.between(value, 0, 1, 1e-3),
    "seed": lambda value: checks.whole(value, 0),
    "propagation": lambda value: checks.choice(value, ["nested"]),
}
