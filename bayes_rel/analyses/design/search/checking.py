"""What the study's own method says of a design's constraints."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri

from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.spec import Reliability
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.progress import working_on
from bayes_rel.propagation.outcome import outcome, solve_event

EXACT = 3e-4  # of β: the least disagreement that counts
_ERRORS = 2.5  # standard errors that sampling can explain
_MOST_CUSHION = 0.01
_MOST_EXCESS = 0.05  # of Pf over its target, whatever the sampling error


class Finding(NamedTuple):
    """One constraint's β, which is NaN where the method found none."""

    beta: float
    error: float  # its standard error
    at_least: bool = False  # too few samples failed, and β may be any higher
    diagnostics: tuple[Diagnostic, ...] = ()

    @property
    def tolerance(self) -> float:
        return max(EXACT, _ERRORS * self.error)

    @property
    def cushion(self) -> float:
        """How far above its target β is aimed, so that fresh samples seldom find it below."""
        return min(2 * self.error, _MOST_CUSHION)

    @property
    def allowance(self) -> float:
        """How far β may lie below its target in a design that is trusted."""
        return min(self.tolerance, _MOST_EXCESS * _per_share(self.beta))

    def meets(self, target: float) -> bool:
        return self.beta >= target - self.allowance


def read_finding(found: Mapping[str, Any], on: str) -> Finding:
    """From an outcome, as a result states it."""
    key = {"nominal": "nominal", "bound": "upper", "predictive": "mean"}[on]
    pf = math.nan if found["pf"][key] is None else found["pf"][key]
    beta = {"nominal": found["beta"]["nominal"], "bound": found["beta"]["lower"]}.get(on)
    beta = float(-ndtri(pf) if beta is None else beta)
    error = (found["error"] or 0) * _per_share(beta) if math.isfinite(beta) else 0
    return Finding(beta, error, key in found.get("unresolved", ()))


def examined(program: Program, z: np.ndarray, asked: Reliability, stream: int) -> Finding:
    """With the search's own draws. Each stream has its own samples, and 0 has the result's."""
    settings = program.calibration.settings_for(asked.limit_state)
    settings = replace(settings, seed=settings.seed + stream * 2**32)
    batch = LimitStateBatch.of(program.events[asked.limit_state], program.site(z).joint)
    batch = batch.take(0) if asked.on == "nominal" else batch
    with working_on(f"checking {asked.limit_state}"):
        solution = solve_event(batch if asked.psf in (None, 1) else batch.at(asked.psf), settings)
    program.checked += solution.evaluations
    finding = read_finding(outcome(solution, None, settings), asked.on)
    return finding._replace(diagnostics=solution.diagnostics)


def _per_share(beta: float) -> float:
    """The change in β that goes with a relative change in Pf."""
    beta = min(max(beta, 0), 37)
    return math.sqrt(2 * math.pi) * math.exp(log_ndtr(-beta) + beta**2 / 2)
