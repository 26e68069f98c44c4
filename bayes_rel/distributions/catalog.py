"""The table of families, and the parameter values each accepts."""

import importlib
import math
import sys
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayes_rel.errors import InputError, nearest

if TYPE_CHECKING:
    from bayes_rel.distributions.family import Family

# JAX's incomplete beta function stops its continued fraction too early beyond this.
_MOST_BETA_SHAPES = 1e6
_TOO_NARROW = "a + b must be below 1e6 (a narrower beta is a normal)"
# Beyond this, rounding swamps the density that guides the search for a quantile.
_MOST_GAMMA_SHAPE = 1e13
_NARROW_GAMMA = "shape = (mean/std)² must be below 1e13 (a narrower gamma is a normal)"
SMALLEST = sys.float_info.min  # compiled code takes anything smaller for 0


@dataclass(frozen=True)
class FamilySpec:
    """What can be said of a family without loading it."""

    name: str  # also its module
    class_name: str
    parameters: tuple[str, ...]
    positive: tuple[str, ...] = ()
    moments: tuple[str, ...] = ("mean", "std")  # what may be given in place of `parameters`
    defaults: Mapping[str, float] = field(default_factory=dict)

    def load(self) -> "type[Family]":
        module = importlib.import_module(f"bayes_rel.distributions.{self.name}")
        family: type[Family] = getattr(module, self.class_name)
        return family

    @property
    def starts_at_zero(self) -> bool:
        return "mean" in self.positive

    @property
    def forms(self) -> list[tuple[str, ...]]:
        """Each set of keys that fixes a member of the family."""
        with_cov = tuple("cov" if key == "std" else key for key in self.moments)
        return list(dict.fromkeys(filter(None, [self.parameters, self.moments, with_cov])))

    @property
    def keys(self) -> list[str]:
        return list(dict.fromkeys(key for form in self.forms for key in form))

    def check_keys(self, given: Collection[str]) -> None:
        if any({*given, *self.defaults} == set(form) for form in self.forms):
            return
        ways = "; or ".join(
            ", ".join(key for key in form if key not in self.defaults) for form in self.forms
        )
        for key in given:
            if key not in self.keys:
                hint = nearest(key, self.keys)
                raise InputError(f'"{key}" is no parameter of the {self.name} family. {hint}')
        closest = max(self.forms, key=lambda form: len({*form} & {*given}))
        spare = [key for key in given if key not in closest]
        missing = [key for key in closest if key not in given and key not in self.defaults]
        cause = (
            f"{', '.join(spare)} cannot be given beside the others"
            if spare
            else f"{' and '.join(missing)} {'is' if len(missing) == 1 else 'are'} missing"
        )
        raise InputError(f"{cause}. For the {self.name} family give {ways}.")

    def rules(self, values: Mapping[str, Any]) -> Iterator[tuple[Any, str]]:
        """For each rule on the keys present: where it holds, and what it asks."""
        v = {**self.defaults, **values}
        for key in values:
            yield abs(v[key]) < math.inf, f"{key} must be finite"
            if key in (*self.positive, "std", "cov"):
                yield v[key] >= SMALLEST, f"{key} must be above 0"
        if self.name == "johnson_sl" and "scale" in v:
            yield v["scale"] != 0, "scale must not be 0"
        if "lower" in v and "upper" in v:
            yield v["lower"] < v["upper"], "lower must be below upper"
            yield v["upper"] - v["lower"] < math.inf, "upper - lower must be finite"
        if "a" in v and "b" in v:
            yield v["a"] + v["b"] < _MOST_BETA_SHAPES, _TOO_NARROW
        if self.name == "gamma" and "shape" in v:
            yield v["shape"] < _MOST_GAMMA_SHAPE, _NARROW_GAMMA
        if "mean" not in v:
            return
        if "cov" in v:
            yield v["mean"] != 0, "cov needs a mean other than 0 (give std instead)"
            yield _std(v) < math.inf, "cov × mean must be finite"
        if self.name == "gamma" and ("std" in v or "cov" in v):
            yield _std(v) * _MOST_GAMMA_SHAPE**0.5 > v["mean"], _NARROW_GAMMA
        if "loc" in v:
            yield v["mean"] > v["loc"], "mean must be above loc"
        if "lower" in v and "upper" in v:
            room = (v["mean"] - v["lower"]) * (v["upper"] - v["mean"])
            yield room > 0, "mean must lie between lower and upper"
            if "std" in v or "cov" in v:
                variance = _std(v) * _std(v)  # a float's ** raises where it overflows
                yield variance < room, "std must be below sqrt((mean - lower)(upper - mean))"
                yield variance * _MOST_BETA_SHAPES > room, _TOO_NARROW

    def check_values(self, values: Mapping[str, float]) -> None:
        for holds, rule in self.rules({key: float(value) for key, value in values.items()}):
            if not holds:
                given = ", ".join(f"{key} = {value:g}" for key, value in values.items())
                raise InputError(f"{rule} for the {self.name} family, but {given}. Correct it.")

    def without_defaults(self, given: Collection[str]) -> "FamilySpec":
        """For checking some of the parameters, where others are given but not yet known."""
        return replace(self, defaults={k: v for k, v in self.defaults.items() if k not in given})

    def completed(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """With the defaults, and with std where cov stands for it."""
        return {**self.defaults, **values, **({"std": _std(values)} if "cov" in values else {})}

    def natural(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """The family's own parameters, from any of its forms."""
        v = self.completed(values)
        if not set(self.parameters) <= set(v):
            from bayes_rel.distributions.family import match_moments

            arrays = np.broadcast_arrays(*(np.asarray(v[key], float) for key in self.moments))
            v = vars(match_moments(self.load(), *arrays))
        return {key: v[key] for key in self.parameters}


def _std(values: Mapping[str, Any]) -> Any:
    return values["std"] if "std" in values else values["cov"] * abs(values["mean"])


_JOHNSON = ("gamma", "delta", "loc", "scale")

FAMILIES = {
    spec.name: spec
    for spec in (
        FamilySpec("normal", "Normal", ("mean", "std")),
        FamilySpec("lognormal", "Lognormal", ("log_mean", "log_std"), ("log_std", "mean")),
        FamilySpec("weibull", "Weibull", ("shape", "scale"), ("shape", "scale", "mean")),
        FamilySpec("gumbel", "Gumbel", ("loc", "scale"), ("scale",)),
        FamilySpec("gumbel_min", "GumbelMin", ("loc", "scale"), ("scale",)),
        FamilySpec("gamma", "Gamma", ("shape", "scale"), ("shape", "scale", "mean")),
        FamilySpec("exponential", "Exponential", ("rate",), ("rate", "mean"), ("mean",)),
        FamilySpec("uniform", "Uniform", ("lower", "upper")),
        FamilySpec(
            "beta",
            "Beta",
            ("a", "b", "lower", "upper"),
            ("a", "b"),
            ("mean", "std", "lower", "upper"),
        ),
        FamilySpec("johnson_su", "JohnsonSU", _JOHNSON, ("delta", "scale"), ()),
        FamilySpec("johnson_sb", "JohnsonSB", _JOHNSON, ("delta", "scale"), ()),
        FamilySpec("johnson_sl", "JohnsonSL", _JOHNSON, ("delta",), ()),
        FamilySpec(
            "generalized_exponential",
            "GeneralizedExponential",
            ("shape", "rate", "loc"),
            ("shape", "rate"),
            ("mean", "std", "loc"),
            {"loc": 0.0},
        ),
    )
}


def family_spec(name: object) -> FamilySpec:
    if not isinstance(name, str) or name not in FAMILIES:
        raise InputError(f'"{name}" is not a family. {nearest(name, FAMILIES)}')
    return FAMILIES[name]
