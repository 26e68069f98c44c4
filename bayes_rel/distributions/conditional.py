"""A family whose parameters depend on other variables: one step of Rosenblatt's transformation."""

import functools
import operator
from collections.abc import Callable, Mapping
from dataclasses import field, replace
from typing import Any

import jax.numpy as jnp
from jax import Array

from bayes_rel.distributions.catalog import FAMILIES
from bayes_rel.distributions.family import Family, Marginal
from bayes_rel.distributions.inverted import InvertedFamily, Searched, Tabulated
from bayes_rel.runtime import pytree


@pytree
class Conditional(Marginal):
    """It is a marginal only once its parents' values are `given`."""

    family: str = field(metadata={"static": True})
    formulas: tuple[tuple[str, Callable[..., Any]], ...] = field(metadata={"static": True})
    stated: dict[str, Any]  # the parameters that have no formula
    constants: dict[str, Any]  # those that the formulas use
    table: Tabulated | None = None

    def given(self, x: Mapping[str, Array]) -> Marginal:
        known = {**x, **self.constants}
        values = self.stated | {key: f(known, jnp, self.constants) for key, f in self.formulas}
        rules = FAMILIES[self.family].rules(values)
        possible = functools.reduce(operator.and_, (holds for holds, _ in rules))
        member: Any = self._member(values)
        if self.table is not None:
            return _Checked(replace(self.table, family=member), possible)
        if isinstance(member, InvertedFamily):
            # The search would run to its limit on a shape that makes no sense.
            shapes = {key: jnp.where(possible, getattr(member, key), 1) for key in member.shapes}
            return _Checked(Searched(type(member)(**vars(member) | shapes)), possible)
        return _Checked(member, possible)

    def from_reduced(self, t: Array) -> Array:
        raise TypeError(
            "a conditional variable has no marginal: use `given`, or `StandardLimitState.to_x`"
        )

    def to_normal(self, x: Array) -> Array:
        raise TypeError(
            "a conditional variable has no marginal: use `given`, or `StandardLimitState.to_u`"
        )

    def log_pdf(self, x: Array) -> Array:
        raise TypeError("a conditional variable has no marginal: use `given`")

    @property
    def costly(self) -> bool:
        """A table serves only where the parents leave the shape as it is."""
        family = FAMILIES[self.family].load()
        return issubclass(family, InvertedFamily) and (
            self._only_scaled or set(family.shapes) <= set(self.stated)
        )

    def fast(self) -> "Conditional":
        member: Any = self._member(self.stated | {key: jnp.ones(()) for key, _ in self.formulas})
        return replace(self, table=member.fast())

    @property
    def _only_scaled(self) -> bool:
        return "cov" in self.stated and FAMILIES[self.family].parameters == ("shape", "scale")

    def _member(self, values: Mapping[str, Any]) -> Family:
        spec = FAMILIES[self.family]
        family, values = spec.load(), spec.completed(values)
        if self._only_scaled:
            # The shape is then found once, and not again for every sample.
            unit: Any = family.from_moments(jnp.ones(()), values["cov"])
            scaled: Family = replace(unit, scale=unit.scale * values["mean"])
            return scaled
        if set(spec.parameters) <= set(values):
            return family(**{key: values[key] for key in spec.parameters})
        return family.from_moments(*(values[key] for key in spec.moments))


@pytree
class _Checked(Marginal):
    """NaN where the parameters are impossible: a negative std would only mirror a normal."""

    member: Marginal
    possible: Array

    def from_reduced(self, t: Array) -> Array:
        return jnp.where(self.possible, self.member.from_normal(t), jnp.nan)

    def to_normal(self, x: Array) -> Array:
        return jnp.where(self.possible, self.member.to_normal(x), jnp.nan)

    def log_pdf(self, x: Array) -> Array:
        return jnp.where(self.possible, self.member.log_pdf(x), -jnp.inf)
