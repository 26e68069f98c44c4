"""What a system's outcome says beside its Pf: bounds on it, and the part that each mode plays."""

import operator
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.event import Event
from bayes_rel.problem.system import Gate, fold
from bayes_rel.propagation.bounds import estimate
from bayes_rel.reliability.solution import Solution
from bayes_rel.reliability.systems.ditlevsen import union_bounds
from bayes_rel.reliability.systems.system_bounds import simple_bounds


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
            both = system.pf.stacked
        elif fails(event, {name}):
            both = modes[name].pf.stacked
        else:
            joint = solve(replace(batch, event=replace(event, rule=Gate("&", (event.rule, name)))))
            spent += joint.evaluations
            both = joint.pf.stacked * (
                np.nan if any(diagnostic.serious for diagnostic in joint.diagnostics) else 1
            )
        with np.errstate(all="ignore"):
            shares[name] = estimate(np.minimum(both / system.pf.stacked, 1), confidence)
    details = {
        "simple_bounds": _range(simple_bounds(event.rule, modes), confidence),
        "shares": shares,
    }
    return replace(system, evaluations=system.evaluations + spent, details=system.details | details)


def plane_details(
    event: Event, beta: np.ndarray, correlation: np.ndarray, confidence: float
) -> dict[str, Any]:
    """From each mode's tangent plane: their correlation and, in series, Ditlevsen's bounds."""
    found = np.isfinite(beta)
    known = np.where(found[:, :, None] & found[:, None], correlation.clip(-1, 1), np.nan)
    details: dict[str, Any] = {
        "mode_correlation": {
            a: {
                b: estimate(known[:, i, j], confidence) for j, b in enumerate(event.modes) if i != j
            }
            for i, a in enumerate(event.modes)
        }
    }
    if all(fails(event, {name}) for name in event.modes):
        details["ditlevsen_bounds"] = _range(union_bounds(beta, correlation), confidence)
    return details


def fails(event: Event, failed: set[str]) -> bool:
    states = {name: name in failed for name in event.modes}
    return fold(event.rule, states, operator.or_, operator.and_)


def _range(ends: tuple[np.ndarray, np.ndarray], confidence: float) -> dict[str, Any]:
    return {"at_least": estimate(ends[0], confidence), "at_most": estimate(ends[1], confidence)}
