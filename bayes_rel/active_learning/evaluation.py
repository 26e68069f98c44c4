"""An event at many points, with its solvers' outputs supplied from outside compiled code."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.event import Event
from bayes_rel.problem.outputs import Output
from bayes_rel.problem.standard_limit_state import StandardLimitState
from bayes_rel.runtime import block_of, compiled, pytree

LINE = 128
_LINES, _BLOCK = 32, 4096

Supply = Callable[[Output, np.ndarray], np.ndarray]
"""An output's values at the solver's inputs, which are (points, inputs)."""


class Trace(NamedTuple):
    inputs: dict[str, np.ndarray]  # by solver
    outputs: dict[str, np.ndarray]
    g: np.ndarray
    factor: np.ndarray  # the safety factor, where there is one


def points_at(batch: LimitStateBatch, u: np.ndarray) -> np.ndarray:
    """The variables and constants at each u. The batch's rows take `LINE` of those in turn."""
    lines = -(-len(u) // LINE)
    owners = replace(batch, levels=None, units=None).take(np.arange(lines) % len(batch))
    # Without the definitions, stand-ins of any shape share this code.
    owners = replace(owners, event=replace(owners.event, definitions=()))
    x = np.zeros((len(u), 0))
    if batch.dimension:
        padded = block_of(u, 0, lines * LINE).reshape(lines, LINE, -1)
        x = owners.map(_values, _LINES, [padded]).reshape(lines * LINE, -1)[: len(u)]
    return with_constants(batch, x)


def with_constants(batch: LimitStateBatch, x: np.ndarray) -> np.ndarray:
    constants = [batch.joint.constants[name] for name in batch.event.constants]
    return np.hstack([x, np.broadcast_to(constants, (len(x), len(constants)))])


def traced(
    event: Event,
    points: np.ndarray,
    supply: Supply,
    level: Any = 1.0,
    units: np.ndarray | None = None,
) -> Trace:
    """One solver after another, since the outputs of one may be inputs of the next."""
    outputs = event.outputs
    given = {name: np.zeros(len(points)) for name in outputs}
    levels = np.broadcast_to(np.asarray(level, float), len(points))
    units = np.ones(len(event.modes)) if units is None else units

    def evaluated() -> Any:
        def block(start: int) -> Any:
            each = jax.tree.map(lambda a: block_of(a, start, _BLOCK), (points, given, levels))
            return _evaluated(event, *each, units)

        blocks = map(block, range(0, len(points), _BLOCK))
        return jax.tree.map(lambda *parts: np.concatenate(parts)[: len(points)], *blocks)

    inputs, fresh = evaluated()[0], set[str]()
    for name, output in outputs.items():
        if fresh & upstream(event, output):
            inputs, fresh = evaluated()[0], set()
        given[name] = supply(output, inputs[output.solver])
        fresh.add(name)
    inputs, g, factor = evaluated()
    return Trace(inputs, given, g, factor)


def upstream(event: Event, output: Output) -> set[str]:
    """Every name that enters the inputs of an output's solver."""
    names = set(output.names)
    for name, formula in reversed(event.definitions):
        if name in names:
            names.update(formula.names)
    for name, parents in reversed(event.parents):
        if name in names:
            names.update(parents)
    return names


@pytree
class _Given:
    value: Any

    def __call__(self, x: Array, xp: Any) -> Any:
        return self.value


@compiled
def _values(g: StandardLimitState, count: Array, u: Array) -> Array:
    return g.each(lambda g, u: jax.vmap(g.to_x)(u), u)


def _evaluated_at(event: Event, points: Array, given: Any, levels: Array, units: Array) -> Any:
    def at(point: Array, given: Any, level: Array) -> Any:
        known = dict(zip((*event.variables, *event.constants), point, strict=True))
        known |= {output.key: _Given(given[name]) for name, output in event.outputs.items()}
        values = event.values(known, jnp)
        inputs = {
            output.solver: jnp.stack([jnp.asarray(values[name], float) for name in output.names])
            for output in event.outputs.values()
        }
        g = jnp.asarray(event.margin(known, level, units, jnp), float)
        return inputs, g, event.safety_factor(known, jnp) if event.has_safety_factor else g

    return jax.vmap(at)(points, given, levels)


_evaluated = compiled(_evaluated_at, static=["event"])
