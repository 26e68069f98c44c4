"""The plots' data for an analysis. Solvers have stand-ins by now, so none is run."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_rel.analyses.plot_data.slices import slice_data
from bayes_rel.analyses.plot_data.variables import variable_data
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.event import Event
from bayes_rel.progress import unheard
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.results.saved import spared

_MOST_SLICES = 4  # each compiles its limit state once more


def study_data(
    context: AnalysisContext, events: Mapping[str, Event], document: Mapping[str, Any]
) -> dict[str, np.ndarray]:
    found: dict[str, np.ndarray] = {}
    for name in document["variables"]:
        with spared(f"the plots of {name}"):
            data = context.problem.variables[name].observations
            found |= variable_data(name, context.draws[name].marginal, data, document["confidence"])

    # The user may have changed the problem's constants since the run.
    joint = replace(
        context.joint, constants=context.joint.constants | document["inputs"]["constants"]
    )
    outcomes = {name: document["limit_states"].get(name) or document["system"] for name in events}
    # Other stand-ins hold only beside the design point.
    whole = context.surrogates is None or context.surrogates.holds_everywhere
    names = [name for name in events if whole or not events[name].outputs]
    for name in sorted(names, key=lambda name: -(outcomes[name]["pf"]["upper"] or 0))[
        :_MOST_SLICES
    ]:
        with spared(f"the plot of the limit state {name}"), unheard():
            outcome = _with_point(document, events[name], outcomes[name])
            found |= slice_data(
                name, LimitStateBatch.of(events[name], joint), outcome, context.settings
            )
    return found


def _with_point(document: Mapping[str, Any], event: Event, outcome: Any) -> Any:
    """A series system that fits in the plane is drawn whole, around its likeliest mode's point."""
    in_series = len(event.modes) > 1 and document["inputs"]["system"]["failure"] == "any"
    if outcome.get("design_point") or not in_series or len(event.variables) > 2:
        return outcome
    return max(document["limit_states"].values(), key=lambda mode: mode["pf"]["nominal"] or 0)
