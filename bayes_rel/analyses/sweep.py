"""The limit states at each value of one constant, on the same draws and the same compiled code."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from bayes_rel.analyses.failure_probability import limit_states
from bayes_rel.analyses.findings import Findings
from bayes_rel.distributions.variable import Draws
from bayes_rel.errors import Diagnostic, at
from bayes_rel.problem.batch import JointDistribution
from bayes_rel.problem.compiled import SYSTEM, CompiledProblem
from bayes_rel.problem.sweep import Sweep
from bayes_rel.progress import announce, unheard
from bayes_rel.propagation.context import AnalysisContext
from bayes_rel.propagation.settings import Settings

_KEPT = ("pf", "beta", "psf", "error", "evaluations", "unresolved", "calibration")


def findings(
    sweep: Sweep,
    problem: CompiledProblem,
    draws: Mapping[str, Draws],
    joint: JointDistribution,
    settings: Settings,
) -> Findings:
    context = AnalysisContext(problem, replace(settings, derivatives=False), draws, joint)
    points, diagnostics, uncertain = [], [], False
    for done, value in enumerate(sweep.values):
        announce(sweep.constant, done / len(sweep.values))
        with at(sweep.label(value)), unheard():
            there = context.at({sweep.constant: value})
            found = limit_states.findings(
                there.problem.events(), there.problem, there.draws, there.joint, there.settings
            )
        own = [*(n for n in there.diagnostics if n not in context.diagnostics), *found.diagnostics]
        point: dict[str, Any] = {"value": value, "trusted": not any(n.serious for n in own)}
        point["limit_states"] = {k: _brief(o) for k, o in found.body["limit_states"].items()}
        points.append(
            point | ({SYSTEM: _brief(found.body[SYSTEM])} if SYSTEM in found.body else {})
        )
        diagnostics += [
            diagnostic.about(sweep.label(value)) for diagnostic in own if diagnostic.serious
        ]
        uncertain |= found.uncertain
    if len(points) > 1 and all(p | {"value": 0} == points[0] | {"value": 0} for p in points):
        message = f"{sweep.constant} changes no limit state. Check that it is the one you meant."
        diagnostics.append(Diagnostic("flat_sweep", message, serious=False))
    body = {"sweep": {"constant": sweep.constant, "points": points}}
    return Findings(body, "", uncertain, diagnostics, aside=True)


def _brief(outcome: Mapping[str, Any]) -> dict[str, Any]:
    return {key: outcome[key] for key in _KEPT if key in outcome}
