"""A design as the document states it."""

import math
from typing import Any

from scipy.special import ndtr

from bayes_rel.analyses.design.program.program import Program
from bayes_rel.analyses.design.result.front import Front
from bayes_rel.analyses.design.search.checking import Finding
from bayes_rel.analyses.design.search.optimum import Optimum
from bayes_rel.analyses.design.spec import Reliability
from bayes_rel.errors import Diagnostic
from bayes_rel.results.conclusion import flagged
from bayes_rel.results.document import document
from bayes_rel.results.result import Result

_ACTIVE = 0.03  # of a margin


def with_design(
    result: Result,
    program: Program,
    optimum: Optimum,
    front: Front | None = None,
    price: dict[str, Any] | None = None,
) -> Result:
    """`result` is the run at the optimum."""
    design, ran = program.design, result.to_dict()
    constraints = list(map(_reliability, design.reliabilities, optimum.findings))
    constraints += _conditions(program, optimum)
    found = {
        "variables": optimum.variables,
        "objective": optimum.objectives[0] if front is None else optimum.objectives,
        "evaluations": optimum.evaluations,
        "check_evaluations": program.checked,
        "objectives": [
            {"minimize" if each.sign > 0 else "maximize": each.quantity.text}
            for each in design.objectives
        ],
        "strategy": optimum.strategy,
        "feasible": optimum.feasible,
        "converged": optimum.converged,
        "ranges": {name: [r.lower, r.upper] for name, r in design.variables.items()},
        "constraints": constraints,
        "history": program.history,
    }
    diagnostics = _diagnostics(optimum, constraints)
    if price is not None:
        found["price_of_ignorance"] = price
    if front is not None:
        points = [optimum if i == front.knee else p.optimum for i, p in enumerate(front.points)]
        found["front"] = [{"variables": p.variables, "objective": p.objectives} for p in points]
        found["knee"] = front.knee
        diagnostics += _lost_points(front) if optimum.feasible else []

    own = document(
        "design",
        diagnostics,
        {"design": found, "inputs": ran["inputs"] | {"design": design.written}},
    )
    trusted = own["trusted"] and ran["trusted"]
    first, second = (ran, own) if own["trusted"] else (own, ran)
    sentence = ran["conclusion"].removeprefix(flagged("", False))
    merged = {
        "trusted": trusted,
        "warnings": first["warnings"] + second["warnings"],
        "conclusion": flagged(f"{_sentence(program, optimum, front)} {sentence}", trusted),
    }
    return Result(ran | own | merged, result._groups, result._plot_data)


def _reliability(asked: Reliability, finding: Finding) -> dict[str, Any]:
    def figures(beta: float) -> dict[str, float]:
        return {"beta": beta, "pf": float(ndtr(-beta))}

    return {
        "limit_state": asked.limit_state,
        "on": asked.on,
        **({} if asked.psf is None else {"psf": asked.psf}),
        "target": figures(asked.beta),
        "found": figures(finding.beta),
        "met": bool(finding.meets(asked.beta)),
        "active": bool(finding.beta < asked.beta + _ACTIVE + 2 * finding.tolerance),
    }


def _conditions(program: Program, optimum: Optimum) -> list[dict[str, Any]]:
    """An equality is two conditions with one text."""
    z, count = program.coordinates.of(optimum.variables), len(program.requirements)
    scaled = program.refresh(z, [(0.0, 0 * z)] * count).margins[count:]
    entries: dict[str, dict[str, Any]] = {}
    for asked, quantity, share in zip(
        program.design.conditions, program.conditions, scaled, strict=False
    ):
        entry = {"require": asked.text, "margin": quantity.at(program.site(z))[0]}
        entry |= {"met": bool(share > -1e-3), "active": bool(share < 1e-3)}
        if entry["margin"] < entries.get(asked.text, {}).get("margin", math.inf):
            entries[asked.text] = entry
    return list(entries.values())


def _diagnostics(optimum: Optimum, constraints: list[dict[str, Any]]) -> list[Diagnostic]:
    diagnostics = [
        diagnostic.about(f"{c['limit_state']} at a safety factor of {c['psf']:g}")
        for c, finding in zip(constraints, optimum.findings, strict=False)
        if c.get("psf", 1) != 1
        for diagnostic in finding.diagnostics
    ]
    unknown = [
        c["limit_state"]
        for c, f in zip(constraints, optimum.findings, strict=False)
        if not c["met"] and (math.isnan(f.beta) or f.at_least)
    ]
    failing = [
        _failure(c) for c in constraints if not (c["met"] or c.get("limit_state") in unknown)
    ]
    if unknown:
        message = (
            f"The method could not tell whether this design meets its constraint on "
            f"{' and '.join(unknown)}. See the other warnings; set more samples, or try another "
            "method."
        )
        diagnostics.append(Diagnostic("design_not_confirmed", message))
    if failing:
        message = (
            f"No design was found that meets every constraint. At the nearest, {_shown(optimum)}: "
            f"{'; '.join(failing)}. Widen the ranges, or ease the constraint."
        )
        diagnostics.append(Diagnostic("no_feasible_design", message))
    elif not optimum.converged:
        message = (
            "The search did not settle, so a better design may exist. Start it from this one, or "
            "narrow the ranges; and look for a jump in the objective or a limit state."
        )
        diagnostics.append(Diagnostic("design_not_converged", message))
    return diagnostics


def _failure(c: dict[str, Any]) -> str:
    if "require" in c:
        return f'"{c["require"]}" fails by {-c["margin"]:.4g}'
    level = f" at a safety factor of {c['psf']:g}" if "psf" in c else ""
    return (
        f"{c['limit_state']} ({c['on']}){level} has β = {c['found']['beta']:.3f} "
        f"where {c['target']['beta']:.3f} is asked"
    )


def _lost_points(front: Front) -> list[Diagnostic]:
    message = (
        f"{front.lost} of the front's points were left out, because no optimum was confirmed "
        "there. Try another front or strategy."
    )
    return [Diagnostic("front_incomplete", message, len(front.points) < 3)] * bool(front.lost)


def _sentence(program: Program, optimum: Optimum, front: Front | None) -> str:
    pairs = zip(program.design.objectives, optimum.objectives, strict=True)
    values = " and ".join(
        f"{each.quantity.text} = {value:.5g}"
        for each, value in pairs
        if each.quantity.text not in optimum.variables
    )
    what = "The best design found" if front is None else "The knee of the front"
    what = what if optimum.feasible else "The nearest design"
    return f"{what} is {_shown(optimum)}{f', with {values}' * bool(values)}."


def _shown(optimum: Optimum) -> str:
    return ", ".join(f"{name} = {value:.5g}" for name, value in optimum.variables.items())
