"""The places where g changes its formula: each min, max, abs and comparison inside it.

A failure region can hide behind one of them, where neither g's value nor its gradient gives any
sign of it. The quantity that decides the switch is smooth, though, and leads straight there.
"""

import functools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.extend.core import Literal

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.standard_limit_state import LEVEL, StandardLimitState
from bayes_rel.runtime import compiled

_COMPARISONS = {"min", "max", "lt", "le", "gt", "ge"}
# Where each turns. The smooth ones are steps or bumps, which are flat a little further off.
_TURNS_AT = dict.fromkeys(("abs", "sign", "tanh", "logistic", "erf", "atan"), 0.0) | {"exp": -1.0}
_REDUCTIONS = {"reduce_min": 1, "reduce_max": -1}
_MAX_SWITCHES = 256


def switches(g: StandardLimitState, u: Array) -> Array:
    """One number for each switch, whose sign says which way it is set at `u`."""
    if len(g.event.modes) == 1:
        # The level brings a comparison of its own, behind which nothing can hide.
        g = replace(g, own={key: value for key, value in g.own.items() if key != LEVEL})
    inputs = g.inputs(u)
    x = [inputs[name] for name in g.event.variables]
    traced = jax.make_jaxpr(g.of_x)(x)
    steps = _switching_steps(traced.jaxpr)
    wanted = [operand for step in steps for operand in step.invars]
    exposed = traced.jaxpr.replace(outvars=wanted)
    operands = iter(jax.core.eval_jaxpr(exposed, traced.consts, *x))
    found = [
        _switching_function(step.primitive.name, [next(operands) for _ in step.invars])
        for step in steps
    ]
    return jnp.concatenate([jnp.zeros(0), *found])[:_MAX_SWITCHES]


def count_switches(batch: LimitStateBatch) -> int:
    return int(batch.nominal.map(_count, 1).item())


def _switching_steps(jaxpr: Any) -> list[Any]:
    random = set(jaxpr.invars)  # the values that depend on the variables
    steps = []
    for step in jaxpr.eqns:
        if any(not isinstance(v, Literal) and v in random for v in step.invars):
            random.update(step.outvars)
            name = step.primitive.name
            is_reduction = name in _REDUCTIONS and _reduces_to_one(step)
            if name in _COMPARISONS or name in _TURNS_AT or is_reduction:
                steps.append(step)
    return steps


def _reduces_to_one(reduction: Any) -> bool:
    return reduction.outvars[0].aval.size == 1 and reduction.invars[0].aval.size > 1


def _switching_function(operation: str, operands: Sequence[Array]) -> Array:
    first = jnp.asarray(operands[0], float)
    if operation in _REDUCTIONS:
        values = _REDUCTIONS[operation] * first.ravel()
        runner_up = jnp.where(values == values.min(), jnp.inf, values).min()
        return values - jnp.where(values == values.min(), runner_up, values.min())
    return (first - (operands[1] if operation in _COMPARISONS else _TURNS_AT[operation])).ravel()


@compiled
def _count(g: StandardLimitState, count: Array) -> Array:
    shape = jax.eval_shape(functools.partial(switches, g.one_set(0)), jnp.zeros(g.dimension)).shape
    return jnp.array(shape)
