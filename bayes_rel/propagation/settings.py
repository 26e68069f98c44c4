"""The settings of an analysis, checked without loading JAX."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from bayes_rel import checks
from bayes_rel.errors import InputError, at

FOR_COSTLY = {
    "arsm": "form",
    "surrogate": "auto",
    "linear_surface": "auto",
    "quadratic_surface": "auto",
}
"""The methods that make a stand-in for g, each with the method that is then run on it."""

METHODS = {
    "auto": "auto.auto",
    "mean_value": "form.mean_value",
    "amv": "form.amv",
    "amv_plus": "form.amv_plus",
    "form": "form.form",
    "sorm": "form.sorm",
    "monte_carlo": "sampling.monte_carlo",
    "importance": "sampling.importance",
    "subset": "sampling.subset",
}
METHODS |= {name: METHODS[then] for name, then in FOR_COSTLY.items()}
"""Each method's module in this package, with its `probability` and `sufficiency`."""

APPROXIMATIONS = ("mean_value", "amv", "amv_plus", "form", "sorm")

SCHEMES: dict[str, Collection[str]] = {
    "nested": METHODS,
    "reweight": ("auto", "importance", "monte_carlo"),
    "local_linear": ("auto", "importance", "monte_carlo"),
    "response_surface": ("auto", *APPROXIMATIONS, "monte_carlo", "importance", "subset"),
    "nested_form": ("auto", "form"),
}
"""Each scheme, which is a module of `schemes`, with the methods that it can serve."""

SORM_FORMULAS = ("breitung", "hohenbichler", "tvedt")
MOST_DRAWS = 10**6
_FEWEST_TO_EXTRAPOLATE = 5000


@dataclass(frozen=True)
class Settings:
    method: str = "auto"
    confidence: float = 0.95
    confidences: tuple[float, ...] = ()  # further ones
    required_pf: float | None = None
    draws: int = 4000
    samples: int | None = None  # for each draw; None lets the method choose
    target_pf: float | None = None
    seed: int = 0
    propagation: str = "nested"
    calibrated: bool = False
    derivatives: bool = False
    linearization: str = "x"  # the space in which AMV and AMV+ take g to be linear
    sorm_formula: str = "hohenbichler"
    extrapolate_psf: bool = False
    weight_exponent: float | dict[str, float] | None = None  # or one for each limit state
    max_calls: int | None = None  # of solvers, besides the runs that earlier analyses stored
    batch_size: int | None = None
    difference_step: float = 0.05  # in standard deviations
    experiments: str = "latin_hypercube"  # the design of a response surface

    @property
    def highest_confidence(self) -> float:
        return max((self.confidence, *self.confidences))

    def overridden(self, given: Mapping[str, Any], prefix: str = "") -> "Settings":
        """These settings with the given ones in their place. None leaves one as it is."""
        changes = {}
        for key, value in checks.table(given, _READERS).items():
            if value is not None:
                with at(prefix + key):
                    changes[key] = _READERS[key](value)
        return replace(self, **changes)

    def check(self, limit_states: Collection[str]) -> None:
        """Refuse keys that do not go with each other or with the problem, once all are known."""
        if FOR_COSTLY.get(self.method, self.method) not in (served := SCHEMES[self.propagation]):
            others = (f'"{name}"' for name, own in SCHEMES.items() if self.method in own)
            raise InputError(
                f'"{self.propagation}" cannot be done by method = "{self.method}". Choose the '
                f"method from {', '.join(served)}; or keep it, and set propagation to "
                f"{' or '.join(others)}.",
                ("analysis.propagation",),
            )
        if self.calibrated and self.propagation in ("local_linear", "nested_form"):
            raise InputError(
                f'the level is calibrated for the draws, and propagation = "{self.propagation}" '
                "only approximates them, so its bound would hold less often than it claims. "
                'Set propagation to "nested", "reweight" or "response_surface".',
                ("analysis.calibrated",),
            )
        if self.extrapolate_psf and self.propagation != "nested":
            raise InputError(
                f'this samples every draw afresh, which propagation = "{self.propagation}" is '
                "meant to avoid. Remove one of the two.",
                ("analysis.extrapolate_psf",),
            )
        for key in ("extrapolate_psf", "weight_exponent"):
            if getattr(self, key) and not self.target_pf:
                raise InputError(
                    "this is about the PSF, which needs a target. Set target_pf too, such as 1e-5.",
                    (f"analysis.{key}",),
                )
        if self.extrapolate_psf and (self.samples or math.inf) < _FEWEST_TO_EXTRAPOLATE:
            raise InputError(
                f"{self.samples} are too few to extrapolate the PSF from. "
                f"Give {_FEWEST_TO_EXTRAPOLATE:,} or more.",
                ("analysis.samples",),
            )
        if isinstance(self.weight_exponent, dict):
            with at("analysis.weight_exponent"):
                checks.table(self.weight_exponent, limit_states)


def _confidence(value: Any) -> float:
    if not 0.5 <= checks.number(value) < 1:
        raise InputError(
            f"{value} is out of range. Give a share from 0.5 to below 1, such as 0.95."
        )
    return float(value)


def _confidences(value: Any) -> tuple[float, ...]:
    if isinstance(value, str | Mapping) or not isinstance(value, Iterable):
        raise InputError(f"{checks.shown(value)} is not a list. Give one such as [0.9, 0.99].")
    return tuple(sorted(set(map(_confidence, value))))


def _switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise InputError(f"{checks.shown(value)} will not do. Give true or false, without quotes.")
    return value


def _exponents(value: Any) -> float | dict[str, float]:
    if not isinstance(value, Mapping):
        return checks.between(value, 0, 100, 1.5)
    exponents = {}
    for name, exponent in checks.table(value).items():
        with at(name):
            exponents[name] = checks.between(exponent, 0, 100, 1.5)
    return exponents


_READERS: dict[str, Callable[[Any], Any]] = {
    "method": lambda value: checks.choice(value, METHODS),
    "confidence": _confidence,
    "confidences": _confidences,
    "required_pf": lambda value: checks.between(value, 0, 1, 1e-3),
    "draws": lambda value: checks.whole(value, 1, MOST_DRAWS),
    "samples": lambda value: checks.whole(value, 1, 1e11),
    "target_pf": lambda value: checks.between(value, 0, 1, 1e-3),
    "seed": lambda value: checks.whole(value, 0),
    "propagation": lambda value: checks.choice(value, SCHEMES),
    "calibrated": _switch,
    "derivatives": _switch,
    "linearization": lambda value: checks.choice(value, ["x", "u"]),
    "sorm_formula": lambda value: checks.choice(value, SORM_FORMULAS),
    "extrapolate_psf": _switch,
    "weight_exponent": _exponents,
    "max_calls": lambda value: checks.whole(value, 1, 2000),
    "batch_size": lambda value: checks.whole(value, 1, 1000),
    "difference_step": lambda value: checks.between(value, 1e-4, 1, 0.05),
    "experiments": lambda value: checks.choice(value, ["latin_hypercube", "factorial"]),
}
