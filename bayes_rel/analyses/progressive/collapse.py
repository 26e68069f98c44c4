"""Progressive failure: the probability of collapse in every draw, and the ways to it.

The method estimates Pf from the whole cascade, which nothing truncates. Branch and bound then finds
the sequences, at the nominal parameters and at the bound. The two share no samples, so each checks
the other.
"""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from bayes_rel.analyses.findings import Findings
from bayes_rel.analyses.progressive.truncation import searched
from bayes_rel.distributions.variable import Draws
from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import JointDistribution, LimitStateBatch
from bayes_rel.problem.cascade import TOGETHER
from bayes_rel.problem.compiled import CompiledProblem
from bayes_rel.problem.structure import COLLAPSE, Structure
from bayes_rel.progress import working_on
from bayes_rel.propagation.bounds import near_bound
from bayes_rel.propagation.outcome import by_family, outcome, solve_event
from bayes_rel.propagation.schemes.catalog import Nested
from bayes_rel.propagation.settings import Settings
from bayes_rel.reliability.auto.methods import Auto
from bayes_rel.reliability.evaluation.points import POINTS
from bayes_rel.reliability.progressive.branching import trace
from bayes_rel.reliability.solution import Solution
from bayes_rel.results.conclusion import conclusion


def findings(
    structure: Structure,
    problem: CompiledProblem,
    draws: Mapping[str, Draws],
    joint: JointDistribution,
    settings: Settings,
) -> Findings:
    diagnostics = _unserved(settings)
    if settings.method.needs_design_point:
        settings = replace(settings, method=Auto())
    settings = replace(settings, propagation=Nested())
    rng = np.random.default_rng([8, settings.seed])
    batch = _prepared(structure, LimitStateBatch.of(structure.event(problem), joint), rng)
    solution = by_family(solve_event(batch, settings), batch, problem, draws, settings)
    doubts, spent = _by_the_other_order(structure, batch, solution, settings)
    diagnostics += [*solution.diagnostics, *doubts]
    body = outcome(solution, None, settings)
    body["evaluations"] = (solution.evaluations + spent + POINTS) * structure.cascade.depth
    for key in ("design_point", "importance"):
        body.pop(key, None)  # they would be those of one sequence alone

    places = [(0, "nominal", "at the nominal parameters")]
    if len(batch) > 1:
        bound = int(near_bound(solution.values.stacked, 1 - settings.confidence, 1)[0])
        places.append((bound, "upper", "at the bound"))
    for row, figure, where in places:
        pf = math.nan if figure in body.get("unresolved", ()) else float(solution.pf.stacked[row])
        with working_on(where):
            search = searched(structure, batch.take(row), pf, solution.error or 0.0, where, rng)
        body |= {"at_bound": {"pf": pf, **search.body}} if row else search.body
        body["evaluations"] += search.evaluations
        diagnostics += search.diagnostics

    sentence = conclusion(body, settings.confidence, len(batch) > 1, True)
    return Findings(
        {"progressive": body},
        sentence.replace("failure probability", "probability of collapse"),
        len(batch) > 1,
        [diagnostic.about(COLLAPSE) for diagnostic in diagnostics],
        {f"pf_{COLLAPSE}": solution.pf.stacked, f"beta_{COLLAPSE}": solution.values.stacked},
    )


def _with(batch: LimitStateBatch, constants: Mapping[str, Any]) -> LimitStateBatch:
    return replace(
        batch, joint=replace(batch.joint, constants={**batch.joint.constants, **constants})
    )


def _prepared(
    structure: Structure, batch: LimitStateBatch, rng: np.random.Generator
) -> LimitStateBatch:
    """Each member's margin is measured in its own spread, so that none drowns the others."""
    units = dict.fromkeys(structure.cascade.units, 1.0)
    batch = _with(batch, units | {TOGETHER: float(structure.order == "together")})
    intact = trace(batch.take(0), rng.standard_normal((POINTS, batch.dimension))).margins
    for name, g in zip(units, intact.T, strict=True):
        if len(g := g[np.abs(g) < 1e99]):
            low, high = np.quantile(g, [0.16, 0.84])
            units[name] = (high - low) / 2 or abs(high) or 1.0
    return _with(batch, units)


def _unserved(settings: Settings) -> list[Diagnostic]:
    diagnostics = []
    if settings.method.needs_design_point:
        message = (
            f'A cascade has many design points, at kinks, which method = "{settings.method.name}" '
            'cannot serve. "auto" was used for it.'
        )
        diagnostics.append(Diagnostic("method_replaced", message, serious=False))
    if settings.propagation != Nested():
        message = (
            f'propagation = "{settings.propagation.name}" serves limit states, and not a cascade.'
        )
        diagnostics.append(
            Diagnostic("method_replaced", f'{message} "nested" was used for it.', False)
        )
    if settings.target_pf:
        diagnostics.append(
            Diagnostic("no_psf", "The PSF is found for limit states only.", serious=False)
        )
    return diagnostics


def _by_the_other_order(
    structure: Structure, batch: LimitStateBatch, solution: Solution, settings: Settings
) -> tuple[list[Diagnostic], int]:
    """Where a failure can relieve other members, the order of failures is the user's to state."""
    if structure.order is not None:
        return [], 0
    with working_on("failing together"):
        row = _with(batch, {TOGETHER: 1.0}).take(0)
        other = settings.method.solve(row, settings)
    ours, theirs = float(solution.pf.stacked[0]), float(other.pf.nominal)
    allowed = 1 + max(0.1, 3 * math.hypot(solution.error or 0, other.error or 0))
    unseen = ["nominal" in (s.unresolved or ()) for s in (solution, other)]
    higher, lower = (
        theirs > allowed * ours and not unseen[1],
        ours > allowed * theirs and not unseen[0],
    )
    if not (higher or lower):
        return [], other.evaluations
    message = (
        f"The nominal Pf is {ours:.3g} if the most overloaded member fails first, as shown, but "
        f"{theirs:.3g} if all overloaded members fail at once: some failures relieve others. "
        'Say which holds, with order = "worst_first" or "together".'
    )
    return [Diagnostic("order_matters", message, serious=higher)], other.evaluations
