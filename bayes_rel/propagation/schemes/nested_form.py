"""FORM over the parameters, around FORM over the variables."""

from dataclasses import replace
from typing import Any

import numpy as np

from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.surface import on_surfaces
from bayes_rel.propagation.schemes import outer_form
from bayes_rel.propagation.schemes.outer_search import InnerMethod, Local
from bayes_rel.reliability.evaluation.gradients import sides_at
from bayes_rel.reliability.evaluation.points import to_x
from bayes_rel.reliability.form.approximation import Approximation
from bayes_rel.reliability.form.methods import Form
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling.estimate import EvaluationCounter
from bayes_rel.reliability.solution import Solution
from bayes_rel.surrogates.polynomial import Polynomial, terms_of

_NOMINAL_ONLY = ("design_point", "importance", "design_points")


def solve(batch: LimitStateBatch, settings: SolveSettings, target: float | None = None) -> Solution:
    solution = outer_form.solve(batch, settings, _method(batch, settings, target), target)
    if target is not None:
        return solution
    return replace(solution, details=solution.details | {"method": Form.name})


def _method(draws: LimitStateBatch, settings: SolveSettings, target: float | None) -> InnerMethod:
    counter = EvaluationCounter()

    def solve(form: Approximation) -> tuple[np.ndarray, Solution]:
        found = form.solve(target)
        return found.values.stacked, found

    def inner(rows: LimitStateBatch) -> Local:
        values, found = solve(form := Form().start(rows.take(0), settings))
        counter.evaluations += found.evaluations + len(form.modes)
        # To first order, β moves with the parameters as it would if g were its tangent plane in x.
        planes = {mode.batch.event.modes[0]: _tangent(mode) for mode in form.modes}

        def model(batch: LimitStateBatch) -> np.ndarray:
            return solve(Form().start(on_surfaces(batch, planes), settings))[0]

        details = {key: found.details[key] for key in _NOMINAL_ONLY if key in found.details}
        if several := found.details.get("multi_point_pf"):
            details["multi_point_pf"] = dict.fromkeys(several, np.nan) | {
                "nominal": several["nominal"]
            }
        diagnostics = tuple(
            replace(
                n,
                message=n.message + " Leave propagation out for that." * ("method =" in n.message),
            )
            for n in found.diagnostics
        )
        return Local(float(values[0]), model, None, diagnostics, details)

    return InnerMethod(inner, lambda rows, bound: bound.model(draws.take(rows)), counter)


def _tangent(mode: Any) -> list[Polynomial]:
    x = to_x(mode.batch, mode.u)
    (sides,), (gradients,) = sides_at(mode.batch, x)
    terms, ones = terms_of(x.shape[1], 1), np.ones(x.shape[1])
    return [
        Polynomial(terms, x[0], ones, np.r_[side]) for side in zip(sides, gradients, strict=True)
    ]
