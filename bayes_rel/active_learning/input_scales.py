"""The inputs that a solver is to expect, from which its models take their scales."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bayes_rel.active_learning.evaluation import upstream
from bayes_rel.active_learning.space_filling import inputs_at
from bayes_rel.active_learning.training_set import TrainingSets
from bayes_rel.errors import InputError
from bayes_rel.problem.batch import LimitStateBatch

_SAMPLE, _WIDE = 2048, 2.5


def expected_inputs(
    solver: str, batches: Sequence[LimitStateBatch], benches: TrainingSets
) -> np.ndarray:
    """A sample in which only the inputs that no variable enters are fixed."""
    u = np.random.default_rng(0).standard_normal((_SAMPLE, batches[0].dimension))
    usual, wide = (
        np.vstack([inputs_at(batch.take(0), spread * u, benches)[solver] for batch in batches])
        for spread in (1, _WIDE)
    )
    usual, wide = (x[np.isfinite(x).all(axis=1)] for x in (usual, wide))
    if not len(usual) or not len(wide):
        raise InputError(
            "its inputs are not all numbers at any point tried. Check their definitions.",
            (f"solvers.{solver}",),
        )
    event = batches[0].event
    output = next(o for o in event.outputs.values() if o.solver == solver)
    for i, name in enumerate(output.names):
        is_random = upstream(event, replace(output, names=(name,))) & set(event.variables)
        if is_random and not np.ptp(usual[:, i]):
            # It changes only far out, or where an earlier solver has not been run yet.
            size = np.ptp(wide[:, i]) or abs(usual[0, i]) or 1.0
            usual[:, i] += size * np.linspace(-0.3, 0.3, len(usual))
    return np.asarray(usual)
