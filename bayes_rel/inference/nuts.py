"""Running NUTS. PyMC is loaded only to build a sampler that the cache does not hold yet."""

import functools
import logging
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import Any

import jax
import numpy as np

from bayes_rel.arviz_lines import arviz
from bayes_rel.cache import recall, remember
from bayes_rel.errors import InputError
from bayes_rel.inference.chains import Chains
from bayes_rel.inference.fit_spec import FitSpec
from bayes_rel.progress import announce
from bayes_rel.runtime import compiled, in_parallel

DRAWS = 1000  # in each chain
ATTEMPTS = ((0.95, 1), (0.99, 2), (0.999, 5))  # the acceptance rate aimed for, and the thinning

_samplers: dict[str, Callable[..., Any]] = {}


def chains_for(draws: int) -> int:
    return 4 * -(-draws // (4 * DRAWS))


def sample(
    evidence: FitSpec, chains: int, seed: int
) -> tuple[Chains, dict[str, float], np.ndarray]:
    """The draws, the posterior's centre, and the sampler's coordinates by draw."""
    names, numbers, family = evidence.spec.parameters, evidence.numbers(), evidence.spec.name

    def export() -> bytes:
        from bayes_rel.inference.models import data_model
        from bayes_rel.inference.nuts_program import export_chain

        def build(inputs: Mapping[str, Any]) -> tuple[Any, list[Any]]:
            model = data_model(evidence, inputs)
            return model, [model[name] for name in names]

        return export_chain(build, numbers, DRAWS)

    sampler = sampler_for(evidence.structure(), family, export)
    found, centres, q = run_chains(sampler, numbers, names, f"{family} family", chains, seed)
    centre = dict(zip(names, centres.mean(axis=0).tolist(), strict=True)) | dict(evidence.fixed)
    return found, centre, q.reshape(-1, q.shape[2]).T


def run_chains(
    sampler: Callable[..., Any],
    numbers: Mapping[str, Any],
    names: Sequence[str],
    subject: str,
    chains: int,
    seed: int,
    attempts: Sequence[tuple[float, int]] = ATTEMPTS,
) -> tuple[Chains, np.ndarray, np.ndarray]:
    """The draws, and by chain its centre and its coordinates.

    Chains that fail a diagnostic are run again, as the next of the `attempts` says.
    """
    for attempt, (target, thinning) in enumerate(attempts):
        announce("NUTS" + ", again with smaller steps" * bool(attempt))
        keys = np.random.SeedSequence([attempt, seed]).generate_state(2 * chains).reshape(-1, 2)
        run = functools.partial(sampler, np.float64(target), np.int64(thinning), numbers)
        # ArviZ takes as long to import as the chains take to run, and they release the GIL.
        with ThreadPoolExecutor(1) as aside:
            running = aside.submit(list, in_parallel(run, list(keys)))
            arviz()
        draws, diverged, centres, q = map(np.stack, zip(*running.result(), strict=True))
        if not np.isfinite(draws).all():
            raise InputError(
                f"the {subject} cannot produce these data with the fixed values "
                "and priors given. Check those, or choose another family."
            )
        values = dict(zip(names, draws.transpose(2, 0, 1), strict=True))
        found = Chains.diagnosed(values, diverged > 0, "NUTS")
        if not found.diagnostics(""):
            break
    return found, centres, q


def sampler_for(structure: str, title: str, export: Callable[[], bytes]) -> Callable[..., Any]:
    """The compiled chain of a model. `export` is called only if no cache holds that structure."""
    key = f"{structure} {jax.default_backend()}"
    if key not in _samplers:
        if (program := recall("samplers", key)) is None:
            announce(f"compiling the {title} model (once)")
            with _without_compiler_advice():
                program = export()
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
