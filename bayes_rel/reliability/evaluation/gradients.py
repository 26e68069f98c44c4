"""A limit state with its gradient at one point in each row, for the searches that run in NumPy.

Capacity and demand are kept apart, so that one evaluation serves every level and the safety factor.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.standard_limit_state import StandardLimitState
from bayes_rel.runtime import compiled

MOST_FORWARD = 48  # variables, for forward-mode derivatives
_BLOCK = 512
_FURTHEST = 8.0  # the score of a point outside a variable's range


class Plane(NamedTuple):
    """One function, linearized in u. Each array has an entry for each row."""

    value: np.ndarray
    normal: np.ndarray  # the unit vector uphill, or 0 where the function is flat
    slope: np.ndarray

    @classmethod
    def of(cls, value: np.ndarray, gradient: np.ndarray) -> "Plane":
        slope = length(gradient)
        with np.errstate(all="ignore"):
            return cls(value, gradient / np.where(slope == 0, 1, slope)[:, None], slope)

    @property
    def gap(self) -> np.ndarray:
        """The distance to where the plane is 0."""
        with np.errstate(all="ignore"):
            return np.asarray(self.value / self.slope)

    @property
    def usable(self) -> np.ndarray:
        return np.asarray(np.isfinite(self.gap) & np.isfinite(self.slope))


class Tangent(NamedTuple):
    """`sides` is (rows, 2): the capacity and the demand. Gradients are (rows, 2, n).

    Where there is no demand above 0, the sides are g and 0.
    """

    u: np.ndarray
    x: np.ndarray
    sides: np.ndarray
    by_u: np.ndarray
    by_x: np.ndarray

    def take(self, rows: np.ndarray) -> "Tangent":
        return Tangent(*(field[rows] for field in self))

    def put(self, rows: np.ndarray, other: "Tangent") -> None:
        for field, new in zip(self, other, strict=True):
            field[rows] = new

    def margin(self, levels: np.ndarray) -> Plane:
        return Plane.of(at_level(self.sides, levels), at_level(self.by_u, levels))

    def factor(self) -> Plane:
        capacity, demand = self.sides.T
        with np.errstate(all="ignore"):
            factor = np.where((demand == 0) & (capacity <= 0), 0.0, capacity / np.abs(demand))
            return Plane.of(factor, at_level(self.by_u, factor) / demand[:, None])


Evaluate = Callable[[np.ndarray, np.ndarray], Tangent]
"""`evaluate(rows, u)`: the tangents of some rows, each at its own point."""

Objective = Callable[[np.ndarray, Tangent], Plane]
"""`objective(rows, tangents)`: the function that a search works on."""


def at_level(sides: np.ndarray, levels: np.ndarray) -> np.ndarray:
    """capacity - level·demand, for values or for gradients."""
    with np.errstate(all="ignore"):
        return np.asarray(sides[:, 0] - (levels * sides[:, 1].T).T)


def margin_at(levels: np.ndarray) -> Objective:
    return lambda rows, tangent: tangent.margin(levels[rows])


def safety_factor(rows: np.ndarray, tangent: Tangent) -> Plane:
    return tangent.factor()


def dot(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.asarray(np.einsum("...i,...i", a, b))


def length(v: np.ndarray) -> np.ndarray:
    """The norm of each row, whose squares neither overflow nor underflow."""
    with np.errstate(all="ignore"):
        squares = dot(v, v)
        if ((squares > 1e-250) & (squares < 1e250)).all():
            return np.asarray(np.sqrt(squares))
        size = np.abs(v).max(axis=-1, keepdims=True)
        scaled = v / np.where(size == 0, 1, size)
        return np.asarray(size[..., 0] * np.sqrt(dot(scaled, scaled)))


def tangents(batch: LimitStateBatch, u: np.ndarray) -> Tangent:
    """One evaluation in each row of a single limit state."""
    batch = replace(batch, levels=None)
    x, _ = batch.map(_mapped, _BLOCK, [u, np.zeros((len(u), 2, batch.dimension))])
    sides, by_x = sides_at(batch, x)
    _, by_u = batch.map(_mapped, _BLOCK, [u, by_x])
    return Tangent(*map(np.array, (u, x, sides, by_u, by_x)))


def sides_at(batch: LimitStateBatch, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The two sides at a point x in each row, and their gradients by x."""
    batch = batch if batch.levels is None else replace(batch, levels=None)
    sides, by_x = batch.map(_sides, _BLOCK, [x])
    return sides, by_x


def to_u(batch: LimitStateBatch, x: np.ndarray) -> np.ndarray:
    """Where each row's own point x lies in its standard normal space."""
    return np.asarray(replace(batch, levels=None).map(_unmapped, _BLOCK, [x]))


def linear_in_x(batch: LimitStateBatch, about: Tangent) -> Evaluate:
    """The limit state's first-order expansion in x, which costs no evaluation."""
    batch = replace(batch, levels=None)

    def evaluate(rows: np.ndarray, u: np.ndarray) -> Tangent:
        base = about.take(rows)
        x, by_u = map(np.array, batch.take(rows).map(_mapped, _BLOCK, [u, base.by_x]))
        with np.errstate(all="ignore"):
            sides = base.sides + dot(base.by_x, (x - base.x)[:, None])
        return Tangent(u, x, sides, by_u, base.by_x)

    return evaluate


def derivative(g: StandardLimitState, function: Callable[[Array], Any]) -> Callable[[Array], Any]:
    """The Jacobian of a function that returns its value twice, with that value."""
    # Reverse mode is the faster, but picks up NaN from a branch that is not taken.
    forward = g.event.branches and g.dimension <= MOST_FORWARD
    return (jax.jacfwd if forward else jax.jacrev)(function, has_aux=True)


@compiled
def _mapped(g: StandardLimitState, count: Array, u: Array, by_x: Array) -> tuple[Array, Array]:
    """x, and gradients by x as gradients by u."""

    def row(g: StandardLimitState, u: Array, by_x: Array) -> tuple[Array, Array]:
        by_u, x = derivative(g, lambda u: (by_x @ (x := g.to_x(u)), x))(u)
        return x, by_u

    mapped: tuple[Array, Array] = g.each(row, u, by_x)
    return mapped


@compiled
def _unmapped(g: StandardLimitState, count: Array, x: Array) -> Array:
    return g.each(lambda g, x: g.to_u(x, _FURTHEST), x)


@compiled
def _sides(g: StandardLimitState, count: Array, x: Array) -> tuple[Array, Array]:
    def sides(x: Array) -> tuple[Array, Array]:
        inputs = g.named(x)

        def margin(level: Array) -> Array:
            return jnp.asarray(g.event.margin(inputs, level, None, jnp), float)

        capacity, slope = jax.jvp(margin, (jnp.zeros(()),), (jnp.ones(()),))
        both = jnp.stack([capacity, -slope])
        return both, both

    by_x, values = jax.vmap(derivative(g, sides))(x)
    return values, by_x
