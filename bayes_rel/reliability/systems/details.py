"""What a system's outcome says beside its Pf: bounds on it, and the part that each mode plays."""

import itertools
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from bayes_rel.ensemble import Ensemble, Estimate
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.event import Event
from bayes_rel.problem.system import Gate, fold
from bayes_rel.reliability.solution import Solution
from bayes_rel.reliability.systems.ditlevsen import union_bounds
from bayes_rel.reliability.systems.system_bounds import simple_bounds


@dataclass(frozen=True)
class PfRange:
    at_least: Estimate
    at_most: Estimate


def with_system_details(
    batch: LimitStateBatch,
    modes: Mapping[str, Solution],
    system: Solution,
    solve: Callable[[LimitStateBatch], Solution],
    confidence: float,
) -> Solution:
    """The system's solution, with its simple bounds and its modes' shares. Any method will do.

    A mode's share is the probability that it has failed, given that the system has. That follows
    from the mode's own Pf unless it is neither enough for the system's failure nor needed for it.
    Then `solve` is asked for the probability that both fail.
    """
    if not system.has_draws:
        return system
    event, shares, spent = batch.event, {}, 0
    for name in event.modes:
        if not fails(event, set(event.modes) - {name}):
            both = system.pf
        elif fails(event, {name}):
            both = modes[name].pf
        else:
            joint = solve(replace(batch, event=replace(event, rule=Gate("&", (event.rule, name)))))
            spent += joint.evaluations
            is_trusted = not any(diagnostic.serious for diagnostic in joint.diagnostics)
            both = joint.pf if is_trusted else batch.ensemble(np.nan)
        with np.errstate(all="ignore"):
            share = Ensemble.combine(lambda a, b: np.minimum(a / b, 1), both, system.pf)
        shares[name] = share.estimate(confidence)
    ends = (end.estimate(confidence) for end in simple_bounds(event.rule, modes))
    details = {"simple_bounds": PfRange(*ends), "shares": shares}
    return replace(system, evaluations=system.evaluations + spent, details=system.details | details)


def plane_details(
    batch: LimitStateBatch, beta: np.ndarray, correlation: np.ndarray, confidence: float
) -> dict[str, Any]:
    """From each mode's tangent plane: their correlation and, in series, Ditlevsen's bounds."""
    event, found = batch.event, np.isfinite(beta)
    known = np.where(found[:, :, None] & found[:, None], correlation.clip(-1, 1), np.nan)
    pairs: dict[str, dict[str, Estimate]] = {name: {} for name in event.modes}
    for (i, a), (j, b) in itertools.permutations(enumerate(event.modes), 2):
        pairs[a][b] = batch.ensemble(known[:, i, j]).estimate(confidence)
    if not all(fails(event, {name}) for name in event.modes):
        return {"mode_correlation": pairs}
    ends = (batch.ensemble(end).estimate(confidence) for end in union_bounds(beta, correlation))
    return {"mode_correlation": pairs, "ditlevsen_bounds": PfRange(*ends)}


def fails(event: Event, failed: set[str]) -> bool:
    """Whether the system fails when these modes do, and no others."""
    states = {name: name in failed for name in event.modes}
    return fold(event.rule, states, operator.or_, operator.and_)
