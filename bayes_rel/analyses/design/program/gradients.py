"""A limit state or a formula with its gradient, by the variables and by the design at once."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_rel.analyses.design.program.design_space import DesignState, UndefinedError
from bayes_rel.problem.batch import JointDistribution, LimitStateBatch
from bayes_rel.problem.compiled import CompiledProblem
from bayes_rel.problem.event import Event, Formula
from bayes_rel.problem.standard_limit_state import StandardLimitState
from bayes_rel.reliability.evaluation.gradients import Tangent, derivative
from bayes_rel.reliability.evaluation.moments import moments
from bayes_rel.runtime import compiled

_BLOCK = 1024

_Given = tuple[Array, dict[str, Any]]  # the constants, and the stand-ins for solvers


def tangents_at(site: DesignState, batch: LimitStateBatch, u: np.ndarray) -> Tangent:
    """One evaluation in each row. `by_x` runs over the variables and then the design's."""
    kernel = functools.partial(_tangents, names=site.ground.coordinates.names)
    return Tangent(*map(np.array, (u, *batch.map(kernel, _BLOCK, [u]))))


def by_design(site: DesignState, batch: LimitStateBatch, at: Tangent) -> np.ndarray:
    """The gradients of the two sides by the coordinates, with u held: (rows, 2, coordinates)."""

    def to_x(joint: JointDistribution) -> np.ndarray:
        return np.asarray(replace(batch, joint=joint).map(_to_x, _BLOCK, [at.u]))

    return _chained(site, batch.event, at.by_x, to_x)


class Quantity:
    """An objective or a condition. A random variable in it stands at its nominal mean."""

    def __init__(self, formula: Formula, problem: CompiledProblem) -> None:
        self.text, self.evaluations = formula.text, 0
        self._event = problem.event_of("g", formula.current())

    def at(self, site: DesignState) -> tuple[float, np.ndarray]:
        event, names = self._event, site.ground.coordinates.names
        constants = np.array([site.constants[name] for name in event.constants], float)
        means = self._means(site.joint) if event.variables else np.zeros(0)
        sides, by_x = _value(event, means, (constants, event.surrogates), names=names)
        self.evaluations += bool(event.variables)
        gradient = _chained(site, event, by_x[None], self._means)[0, 0]
        if not np.isfinite(sides[0]) or np.isnan(gradient).any():
            loops = " or ".join(loop.text for loop in event.loops.values())
            cause = f", or the coupling of {loops} does not converge" * bool(loops)
            raise UndefinedError(f'"{self.text}" is not a number{cause}.')
        return float(sides[0]), gradient.clip(-1e100, 1e100)

    def _means(self, joint: JointDistribution) -> np.ndarray:
        return np.asarray(moments(LimitStateBatch(self._event, joint, np.zeros(1, int))).mean[0])


def _chained(
    site: DesignState,
    event: Event,
    by_x: np.ndarray,
    to_x: Callable[[JointDistribution], np.ndarray],
) -> np.ndarray:
    """A design moves g through its constants, and through the x of distributions that it enters."""
    count = len(event.variables)
    with np.errstate(all="ignore"):
        gradient = by_x[..., count:] * site.ground.coordinates.rates(site.z)
        if not site.ground.moved.keys().isdisjoint(event.variables):
            x = to_x(site.joint)
            for i, (step, joint) in site.nudged.items():
                drift = np.atleast_2d(to_x(joint) - x)[:, None] / step
                gradient[..., i] += np.where(drift == 0, 0, by_x[..., :count] * drift).sum(axis=-1)
    return np.asarray(gradient)


def _sides(event: Event, x: Array, given: _Given, names: tuple[str, ...], how: Any) -> Any:
    """Capacity and demand with their Jacobian. Other constants get no derivative: it may be NaN."""
    held = dict(zip(event.constants, given[0], strict=True)) | given[1]

    def sides(point: Array) -> tuple[Array, Array]:
        free = dict(zip((*event.variables, *names), point, strict=True))
        inputs = held | {k: v for k, v in free.items() if k in held or k in event.variables}
        capacity, slope = jax.jvp(
            lambda level: jnp.asarray(event.margin(inputs, level, None, jnp), float), (0.0,), (1.0,)
        )
        return (both := jnp.stack([capacity, -slope])), both

    by_x, both = how(sides)(jnp.concatenate([x, jnp.array([held.get(k, 0.0) for k in names])]))
    return both, by_x


def _tangents_of(g: StandardLimitState, count: Array, u: Array, names: tuple[str, ...]) -> Any:
    def row(g: StandardLimitState, u: Array) -> tuple[Array, ...]:
        how = functools.partial(derivative, g)
        x = g.to_x(u)
        sides, by_x = _sides(g.event, x, (g.constants, g.surrogates), names, how)
        by_u, _ = how(lambda u: (by_x[:, : len(x)] @ g.to_x(u), None))(u)
        return x, sides, by_u, by_x

    return g.each(row, u)


def _value_of(event: Event, x: Array, given: _Given, names: tuple[str, ...]) -> Any:
    return _sides(event, x, given, names, functools.partial(jax.jacfwd, has_aux=True))


@compiled
def _to_x(g: StandardLimitState, count: Array, u: Array) -> Array:
    return g.each(StandardLimitState.to_x, u)


_tangents = compiled(_tangents_of, static=["names"])
_value = compiled(_value_of, static=["event", "names"])
