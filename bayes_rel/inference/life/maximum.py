"""What competing causes add to maximum likelihood: a fine enough quadrature, and EM.

EM is that of Dempster, Laird and Rubin, "Maximum likelihood from incomplete data via the EM
algorithm", with the cause of each masked failure as the missing datum.
"""

from dataclasses import replace
from functools import partial

import jax
import numpy as np

from bayes_rel.distributions.namespace import JAX, Array
from bayes_rel.errors import Diagnostic
from bayes_rel.inference.life.fit_spec import legendre_rule
from bayes_rel.inference.models.competing_causes import likelihood
from bayes_rel.inference.models.competing_causes.model import CompetingCauses, LifeFitSpec
from bayes_rel.inference.models.fit_spec import Numbers
from bayes_rel.inference.samplers.maximum_likelihood import (
    SAME_HEIGHT,
    Peak,
    maximize_for,
    maximum_likelihood,
)
from bayes_rel.runtime import compiled

_MAX_EM_STEPS = 20_000
_MAX_NODES = 384


def maximize_life(spec: LifeFitSpec) -> tuple[LifeFitSpec, Peak, list[Diagnostic]]:
    """The fit spec with its intervals integrated finely enough, and its maximum."""
    # Masking can make several maxima.
    masked = any(((g[3:].sum(axis=0) > 1) & (g[2] > 0)).any() for g in spec.groups.values())
    while True:
        peak = maximum_likelihood(spec, multimodal=masked)
        if "interval" not in spec.groups or not peak.found:
            return spec, peak, []
        nodes = 2 * spec.anchors["rule"].shape[1]
        finer = replace(spec, anchors={**spec.anchors, "rule": legendre_rule(nodes)})
        error = abs(_log_likelihood(spec.model, finer.numbers(), peak.q) - peak.value)
        if error < SAME_HEIGHT or nodes > _MAX_NODES:
            message = (
                "Some intervals are so wide beside the scatter of a cause that the log-likelihood "
                f"is in doubt by {error:.2g}. Give narrower intervals, or mask those rows' causes."
            )
            return spec, peak, [Diagnostic("rough_integral", message)] if error > 0.01 else []
        spec = finer


def expectation_maximization(spec: LifeFitSpec, peak: Peak) -> tuple[Peak, int, list[Diagnostic]]:
    """EM from the start that Newton's method had, its number of steps, and how the two differ."""
    numbers = spec.numbers()
    q = np.zeros_like(peak.q)
    last_move = np.inf
    for steps in range(1, _MAX_EM_STEPS + 1):  # noqa: B007 (the count is returned)
        reached = _step_of_em(spec.model, numbers, q)
        move = float(np.linalg.norm(reached.q - q))
        # EM closes in by a constant ratio, so the distance left is move / (1 - ratio).
        if not reached.found or move < 1e-11 or move < 1e-8 * (1 - move / last_move):
            break
        q, last_move = reached.q, move
    reached = reached._replace(found=peak.found, error=peak.error)
    if abs(reached.value - peak.value) < SAME_HEIGHT:
        return reached, steps, []
    message = (
        f"EM stopped after {steps} steps at a log-likelihood {reached.value - peak.value:+.3g} "
        "from that of Newton's method: the likelihood has several maxima, or is nearly flat."
    )
    return reached, steps, [Diagnostic("not_converged", message)]


@partial(compiled, static=["model"])
def _step_of_em(model: CompetingCauses, numbers: Numbers, q: Array) -> Peak:
    """Part each masked failure among its suspects, and fit as though those shares were known."""
    kinds, families = likelihood.failure_kinds(numbers), model.layout.families

    def terms(q: Array, kind: str) -> Array:
        return likelihood.by_suspect(JAX, families, model.thetas(numbers, q), kind, numbers)

    weights = {kind: jax.nn.softmax(terms(q, kind), axis=0) * numbers[kind][2] for kind in kinds}

    def expected(q: Array) -> Array:
        total = likelihood.of_survivors(JAX, families, model.thetas(numbers, q), numbers["right"])
        return total + sum((weights[kind] * terms(q, kind)).sum() for kind in kinds)

    best = maximize_for(model, numbers, expected, q)
    value = model.log_likelihood(numbers, best.q)
    return Peak(best.q, value, best.found, model.parameters(numbers, best.q), error=None)


_log_likelihood = compiled(CompetingCauses.log_likelihood, static=["self"])
