"""Solving one event by the study's scheme and method, and the outcome that a result states."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from bayes_rel.ensemble import Estimate
from bayes_rel.errors import InputError
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.propagation import statements
from bayes_rel.propagation.bounds import draws_error
from bayes_rel.propagation.possibility import impossible_parameters, refuse_impossible_medians
from bayes_rel.propagation.schemes.catalog import Nested, Scheme
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.sampling.psf_extrapolation import extrapolate_psf
from bayes_rel.reliability.solution import Solution, estimate_pf
from bayes_rel.serialization import INLINE, OPTIONAL


def scheme_of(batch: LimitStateBatch, settings: Settings) -> Scheme:
    """Where no draw changes the event there is nothing to propagate, and the method does all."""
    scheme = settings.propagation if len(batch) > 1 else Nested()
    if batch.joint.log_weights is not None and not scheme.finds_draws:
        raise InputError(
            f'the draws have weights, which propagation = "{scheme.name}" would lose. '
            'Set propagation to "nested", "reweight" or "response_surface".'
        )
    return scheme


def solve_event(
    batch: LimitStateBatch, settings: Settings, target: float | None = None
) -> Solution:
    """β for each parameter set or, given a target Pf, the PSF at that target."""
    refuse_impossible_medians(batch)
    if target and settings.extrapolate_psf:
        return extrapolate_psf(batch, settings, target)
    solution = scheme_of(batch, settings).solve(batch, settings, target)
    if target:
        return solution
    diagnostics, evaluations = impossible_parameters(batch, solution.pf, settings)
    diagnostics += [*solution.diagnostics, *statements.requirement_diagnostics(solution, settings)]
    return replace(
        solution, diagnostics=tuple(diagnostics), evaluations=solution.evaluations + evaluations
    )


@dataclass(frozen=True)
class CalibratedLevels:
    """The share of the draws on the safe side of each bound on β, and the simulation behind it."""

    lower: float
    upper: float
    campaigns: int
    draws: int  # in each campaign
    method: str
    coverage_error: float


@dataclass(frozen=True)
class Derivative:
    """Of β, Pf and their cautious bounds, with respect to one input."""

    value: float  # of the input
    beta: float
    pf: float
    beta_lower: float
    pf_upper: float
    beta_error: float
    beta_lower_error: float


@dataclass(frozen=True)
class Outcome:
    method: str
    propagation: str
    has_draws: bool
    pf: Estimate
    beta: Estimate
    psf: Estimate | None = field(metadata=OPTIONAL)
    point_estimates: dict[str, statements.PointEstimate]
    confidences: list[statements.BoundsAtConfidence] | None = field(metadata=OPTIONAL)
    requirement: statements.RequirementCheck | None = field(metadata=OPTIONAL)
    error: float | None  # relative, in the upper bound on Pf: from the method's sampling
    draws_error: float  # and from the finite number of draws
    evaluations: int
    details: Mapping[str, object] = field(metadata=INLINE)  # the method's and the scheme's own
    samples: int | None = field(metadata=OPTIONAL)
    unresolved: tuple[str, ...] | None = field(metadata=OPTIONAL)
    calibration: CalibratedLevels | None = field(default=None, metadata=OPTIONAL)
    weight_change: Estimate | None = field(default=None, metadata=OPTIONAL)
    derivatives: dict[str, Derivative] | None = field(default=None, metadata=OPTIONAL)

    @classmethod
    def of(cls, solution: Solution, psf: Solution | None, settings: Settings) -> "Outcome":
        values, confidence = solution.values, settings.confidence
        beta = values.estimate(confidence)
        pf = estimate_pf(values, confidence, solution.predictive)
        requirement = None
        if settings.required_pf:
            requirement = statements.check_requirement(solution, pf.upper, settings.required_pf)
        return cls(
            method=settings.method.name,
            propagation=settings.propagation.name if values.is_uncertain else Nested.name,
            has_draws=solution.has_draws,
            pf=pf,
            beta=beta,
            psf=psf.values.estimate(confidence) if psf else None,
            point_estimates=statements.point_estimates(pf, beta),
            confidences=statements.bounds_at_confidences(
                values, psf.values if psf else None, settings
            ),
            requirement=requirement,
            error=solution.error,
            draws_error=draws_error(values, confidence) if solution.has_draws else math.nan,
            evaluations=solution.evaluations + (psf.evaluations if psf else 0),
            details=solution.details | (psf.details if psf else {}),
            samples=solution.samples,
            unresolved=solution.unresolved,
        )
