"""What the study's own method finds for a reliability constraint at one design."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.spec import ReliabilityConstraint
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import working_on
from bayes_rel.propagation.outcome import solve_event
from bayes_rel.reliability.solution import estimate_pf

MIN_TOLERANCE = 3e-4  # of β: the least disagreement that counts
_STANDARD_ERRORS = 2.5  # that sampling can explain
_MAX_RESERVE = 0.01  # of β
_MAX_EXCESS = 0.05  # of Pf over its target, whatever the sampling error

# The figure of Pf that a constraint is on.
_PF_KEYS = {"nominal": "nominal", "bound": "upper", "predictive": "mean"}


class CheckedBeta(NamedTuple):
    beta: float  # NaN where the method found none
    error: float  # its standard error
    at_least: bool = False  # too few samples failed, and β may be any higher
    diagnostics: tuple[Diagnostic, ...] = ()

    @property
    def tolerance(self) -> float:
        return max(MIN_TOLERANCE, _STANDARD_ERRORS * self.error)

    @property
    def reserve(self) -> float:
        """How far above its target β is aimed, so that fresh samples seldom find it below."""
        return min(2 * self.error, _MAX_RESERVE)

    def meets(self, target: float) -> bool:
        return self.beta >= target - min(self.tolerance, _in_beta(_MAX_EXCESS, self.beta))


def check_constraint(
    program: Program, z: np.ndarray, asked: ReliabilityConstraint, stream: int
) -> CheckedBeta:
    """With the search's own draws. Each stream has its own samples, and 0 has the result's."""
    settings = program.calibration.settings_for(asked.limit_state)
    settings = replace(settings, seed=settings.seed + stream * 2**32)
    batch = LimitStateBatch.of(program.events[asked.limit_state], program.state(z).joint)
    batch = batch.nominal if asked.on == "nominal" else batch
    with working_on(f"checking {asked.limit_state}"):
        solution = solve_event(batch if asked.level == 1 else batch.at(asked.level), settings)
    program.check_evaluations += solution.evaluations
    if asked.on == "predictive":
        beta = -ndtri(estimate_pf(solution.values, settings.confidence, solution.predictive).mean)
    elif asked.on == "bound":
        beta = solution.values.quantile(1 - settings.confidence)
    else:
        beta = solution.values.nominal
    at_least = _PF_KEYS[asked.on] in (solution.unresolved or ())
    return CheckedBeta(float(beta), _in_beta(solution.error, beta), at_least, solution.diagnostics)


def read_check(document: Mapping[str, Any], asked: ReliabilityConstraint) -> CheckedBeta:
    """From the document of a run, in which a figure that is not finite is None."""
    outcome = document["limit_states"].get(asked.limit_state) or document["system"]
    key = _PF_KEYS[asked.on]
    beta = {"nominal": outcome["beta"]["nominal"], "bound": outcome["beta"]["lower"]}.get(asked.on)
    if beta is None:
        beta = math.nan if outcome["pf"][key] is None else float(-ndtri(outcome["pf"][key]))
    return CheckedBeta(beta, _in_beta(outcome["error"], beta), key in outcome.get("unresolved", ()))


def _in_beta(relative_change: float | None, beta: float) -> float:
    """The change in β that goes with a small relative change in Pf, by Mills's ratio."""
    if not relative_change or not math.isfinite(beta):
        return 0
    beta = min(max(beta, 0), 37)
    return relative_change * (math.sqrt(2 * math.pi) * math.exp(log_ndtr(-beta) + beta**2 / 2))
