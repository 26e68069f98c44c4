"""The posterior of any model by NUTS (Hoffman and Gelman, "The No-U-Turn Sampler").

The cache keeps both the compiled sampler of each structure and the draws of each fit, so PyMC is
loaded only to build a sampler that it does not hold yet.
"""

import functools
import logging
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any, NamedTuple

import jax
import numpy as np

from bayes_rel.arviz_lines import arviz
from bayes_rel.cache import recall, recall_arrays, remember, remember_arrays
from bayes_rel.distributions.variable import Floats
from bayes_rel.errors import InputError
from bayes_rel.inference.models.fit_spec import FitSpec, Model
from bayes_rel.inference.samplers.chains import Chains
from bayes_rel.progress import announce
from bayes_rel.runtime import compiled, in_parallel

_DRAWS = 1000  # in each chain
_ATTEMPTS = ((0.95, 1), (0.99, 2), (0.999, 5))  # the acceptance rate aimed for, and the thinning
# With this many rows a step is costly, and a whitened posterior is likely to allow long ones.
_MANY_ROWS, _LONG_STEPS = 5000, (0.8, 1)

_samplers: dict[str, Callable[..., Any]] = {}


class NutsRun(NamedTuple):
    chains: Chains
    centre: dict[str, float]  # the parameters at the median coordinates, averaged over the chains
    coordinates: Floats  # (coordinates, draws)


def posterior(
    spec: FitSpec[Model],
    draws: int,
    seed: int,
    retry: bool = True,
    assess: Callable[[NutsRun], Any] = lambda run: None,
) -> tuple[Chains, Any]:
    """At least `draws` draws, from the cache if this very fit was made before.

    What `assess` makes of the run, in JSON's types, is returned and cached beside them.
    """
    count = 4 * -(-draws // (4 * _DRAWS))
    key = f"{spec.digest()} {count} {seed} {retry}"
    if stored := recall_arrays("posteriors", key):
        (convergence, assessment), values = stored
        diverging = values.pop("diverging")
        return Chains(values, diverging, convergence), assessment
    run = sample(spec, count, seed, retry)
    chains, assessment = run.chains, assess(run)
    arrays = {**chains.values, "diverging": chains.diverging}
    remember_arrays("posteriors", key, [chains.convergence, assessment], arrays)
    return chains, assessment


def sample(spec: FitSpec[Model], count: int, seed: int, retry: bool = True) -> NutsRun:
    """`count` chains. With `retry`, any that fail a diagnostic are run again with smaller steps."""
    model, sampler = spec.model, _load_sampler(spec)
    numbers = spec.numbers(model.tuning.nuts_rows)
    attempts = list(_ATTEMPTS)
    if model.tuning.whiten and sum(rows.shape[1] for rows in spec.groups.values()) > _MANY_ROWS:
        attempts.insert(0, _LONG_STEPS)
    for attempt, (target, thinning) in enumerate(attempts):
        announce("NUTS, again with smaller steps" if attempt else "NUTS")
        keys = np.random.SeedSequence([attempt, seed]).generate_state(2 * count).reshape(-1, 2)
        run = functools.partial(sampler, np.float64(target), np.int64(thinning), numbers)
        # ArviZ takes as long to import as the chains take to run, and they release the GIL.
        with ThreadPoolExecutor(1) as aside:
            running = aside.submit(list, in_parallel(run, list(keys)))
            arviz()
        draws, diverged, centres, q = map(np.stack, zip(*running.result(), strict=True))
        if not np.isfinite(draws).all():
            raise InputError(
                f"the {model.subject} cannot produce these data with the fixed values "
                "and priors given. Check those, or choose another family."
            )
        values = dict(zip(model.names, draws.transpose(2, 0, 1), strict=True))
        chains = Chains.diagnose(values, diverged > 0, "NUTS")
        if not retry or not chains.diagnostics(""):
            break
    centre = dict(zip(model.names, centres.mean(axis=0).tolist(), strict=True))
    return NutsRun(chains, centre, q.reshape(-1, q.shape[2]).T)


def _load_sampler(spec: FitSpec[Model]) -> Callable[..., Any]:
    """The compiled chain. It is built only if no cache holds one of that structure."""
    key = f"{spec.structure(spec.model.tuning.nuts_rows)} {jax.default_backend()}"
    if key not in _samplers:
        if (program := recall("samplers", key)) is None:
            announce(f"compiling the {spec.model.title} model (once)")
            with _without_compiler_advice():
                from bayes_rel.inference.samplers.nuts_program import export_chain

                program = export_chain(spec, _DRAWS)
            remember("samplers", key, program)
        with jax.enable_x64(True):
            chain = jax.export.deserialize(bytearray(program)).call

        def nuts(target: Any, thinning: Any, numbers: Any, seed: Any) -> Any:
            return chain(seed, target, thinning, numbers)

        _samplers[key] = compiled(nuts, serial=True)
    return _samplers[key]


@contextmanager
def _without_compiler_advice() -> Iterator[None]:
    """PyTensor warns on import if there is no C compiler, which this sampler does not need."""
    logger = logging.getLogger("pytensor.configdefaults")
    was, logger.disabled = logger.disabled, True
    try:
        yield
    finally:
        logger.disabled = was
