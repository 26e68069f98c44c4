"""One of several families, chosen anew for each draw."""

from typing import Any

import jax.numpy as jnp
from jax import Array, lax

from bayes_rel.distributions.family import Marginal
from bayes_rel.runtime import pytree


@pytree
class Mixture(Marginal):
    index: Any  # which member each parameter set uses
    members: tuple[Marginal, ...]

    def reduce(self, u: Array) -> Any:
        return tuple(member.reduce(u) for member in self.members)

    def from_reduced(self, t: Any) -> Array:
        return self._call_chosen("from_reduced", t)

    def to_normal(self, x: Array) -> Array:
        return self._call_chosen("to_normal", [x] * len(self.members))

    def log_pdf(self, x: Array) -> Array:
        return self._call_chosen("log_pdf", [x] * len(self.members))

    @property
    def costly(self) -> bool:
        return any(member.costly for member in self.members)

    def fast(self) -> "Mixture":
        return Mixture(self.index, tuple(member.fast() for member in self.members))

    def _call_chosen(self, method: str, arguments: Any) -> Array:
        branches = [
            lambda member=member, argument=argument: getattr(member, method)(argument)
            for member, argument in zip(self.members, arguments, strict=True)
        ]
        return jnp.asarray(lax.switch(self.index, branches))
