"""A PyMC model and NumPyro's NUTS, joined into one JAX program that takes the data as arguments."""

import functools
import warnings
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pytensor.tensor as pt
from jax import Array, lax
from numpyro.infer.hmc import hmc
from pytensor.compile.mode import JAX
from pytensor.graph.fg import FunctionGraph
from pytensor.scalar.math import BetaInc

from bayes_rel.distributions.beta import incomplete_beta
from bayes_rel.inference.evidence import Evidence
from bayes_rel.inference.models import data_model

_WARMUP = 1000
_STARTS = 16


def export_chain(evidence: Evidence, draws: int) -> bytes:
    """`chain(seed, target_accept, thinning, numbers)`, serialized.

    It returns the parameters and the divergences by draw, the parameters at the chain's centre,
    and the coordinates by draw.
    """
    numbers = evidence.numbers()
    _jax_funcify()
    with jax.enable_x64(True), warnings.catch_warnings():
        # PyTensor says that it skips PyMC's parameter checks; NUTS rejects a NaN all the same.
        warnings.filterwarnings("ignore", "Skipping")
        warnings.filterwarnings("ignore", "PyTensor could not link to a BLAS")  # JAX needs none
        model, size = _to_jax(evidence)

        def chain(seed: Array, target: Array, thinning: Array, numbers: dict[str, Array]) -> Any:
            def at(q: Array) -> Any:
                return model(*q, *numbers.values())

            q, diverged = _sample(lambda q: -at(q)[0], size, draws, seed, target, thinning)
            parameters = jax.vmap(lambda q: jnp.stack(at(q)[1:]))(jnp.vstack([q, jnp.median(q, 0)]))
            return parameters[:-1], diverged, parameters[-1], q

        example = (np.zeros(2, np.uint32), np.float64(0), np.int64(0), numbers)
        return bytes(jax.export.export(jax.jit(chain))(*example).serialize())


def _to_jax(evidence: Evidence) -> tuple[Callable[..., Any], int]:
    """The log density and then the parameters, from the free coordinates and then the numbers."""
    inputs = {
        k: pt.tensor(k, shape=v.shape, dtype="float64") for k, v in evidence.numbers().items()
    }
    model = data_model(evidence, inputs)
    parameters = model.replace_rvs_by_values([model[name] for name in evidence.spec.parameters])
    graph = FunctionGraph(
        [*model.value_vars, *inputs.values()], [model.logp(), *parameters], clone=True
    )
    JAX.optimizer.rewrite(graph)
    return _jax_funcify()(graph), len(model.value_vars)


@functools.cache
def _jax_funcify() -> Any:
    # Importing this backend switches the whole process to float64, which is the user's to decide.
    setting = jax.config.values["jax_enable_x64"]
    from pytensor.link.jax.dispatch import jax_funcify

    jax.config.update("jax_enable_x64", setting)
    # PyTensor's own translation has no derivative by the shapes, which censored rows need.
    jax_funcify.register(BetaInc)(lambda op, **_: incomplete_beta)
    return jax_funcify


def _sample(
    potential: Callable[[Array], Array],
    size: int,
    draws: int,
    seed: Array,
    target: Array,
    thinning: Array,
) -> tuple[Array, Array]:
    start_key, key = jax.random.split(jax.random.wrap_key_data(seed, impl="threefry2x32"))
    starts = jax.random.normal(start_key, (_STARTS, size))
    start = starts[jnp.nan_to_num(jax.vmap(potential)(starts), nan=jnp.inf).argmin()]
    begin, advance = hmc(potential, algo="NUTS")
    state = begin(start, _WARMUP, 0.1, dense_mass=True, target_accept_prob=target, rng_key=key)

    def step(i: Array, carry: Any) -> Any:
        state, kept, diverged = carry
        state = advance(state)
        slot = jnp.maximum(i - _WARMUP, 0) // thinning
        fault = (i >= _WARMUP) & state.diverging
        return state, kept.at[slot].set(state.z), diverged.at[slot].add(fault.astype(int))

    empty = (state, jnp.zeros((draws, size)), jnp.zeros(draws, int))
    state, kept, diverged = lax.fori_loop(0, _WARMUP + draws * thinning, step, empty)
    return jnp.where(jnp.isfinite(state.potential_energy), kept, jnp.nan), diverged
