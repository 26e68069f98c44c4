"""The method on a polynomial that is fitted near the limit state, by weighted least squares."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import ndtr

from bayes_rel.errors import Diagnostic
from bayes_rel.problem.batch import LimitStateBatch
from bayes_rel.problem.surface import on_surfaces
from bayes_rel.propagation.bounds import near_bound
from bayes_rel.propagation.schemes.sampler import Sampler, direct
from bayes_rel.propagation.schemes.surface_fit import SurfaceFit, fit_surfaces
from bayes_rel.propagation.schemes.weights import Check
from bayes_rel.reliability.evaluation.points import values_at
from bayes_rel.reliability.method import SolveSettings
from bayes_rel.reliability.sampling.estimators import shared_sample
from bayes_rel.reliability.solution import Solution
from bayes_rel.runtime import one_blas_thread

_CHECKED, _CHECK_CHUNKS = 4, 2
_TOLERATED, _MISJUDGED = 0.1, 0.3  # as shares of Pf: the net error, and all on the wrong side
_MEND = 'Use propagation = "reweight" or "nested".'


def solve(batch: LimitStateBatch, settings: SolveSettings, target: float | None = None) -> Solution:
    return probability(batch, settings) if target is None else sufficiency(batch, settings, target)


def probability(batch: LimitStateBatch, settings: SolveSettings) -> Solution:
    sampler, fitted, points = fit_surfaces(batch, settings, None)
    solution = settings.method.solve(on_surfaces(batch, fitted.sides), settings)
    diagnostics, checks = _checked(sampler, fitted, solution.values.stacked, settings)
    facts = _facts(fitted, points, solution.evaluations, checks)
    return replace(
        solution,
        evaluations=sampler.counter.evaluations,
        diagnostics=(*diagnostics, *solution.diagnostics),
        details=solution.details | {"surface": facts},
    )


def sufficiency(batch: LimitStateBatch, settings: SolveSettings, target: float) -> Solution:
    sampler, fitted, points = fit_surfaces(batch, settings, target)
    factor = settings.method.solve(on_surfaces(batch, fitted.sides), settings, target)
    diagnostics, checks = _checked(sampler, fitted, factor.values.stacked, settings)
    return Solution(
        factor.values,
        sampler.counter.evaluations,
        None,
        (*(diagnostic.about("at the PSF") for diagnostic in diagnostics), *factor.diagnostics),
        factor.details | {"psf_surface": _facts(fitted, points, factor.evaluations, checks)},
    )


@one_blas_thread()
def _checked(
    sampler: Sampler, fitted: SurfaceFit, values: np.ndarray, settings: SolveSettings
) -> tuple[list[Diagnostic], list[Check]]:
    """The true limit state beside the surface, on fresh samples of the rows that count."""
    target, checks, diagnostics = sampler.target, [], []
    at_bound = near_bound(values, 1 - settings.confidence, _CHECKED)
    for name, rows in {"nominal": np.zeros(_CHECKED, int), "bound": at_bound}.items():
        anchors, levels = sampler.batch.take(rows), values[rows] if target else 0.0
        stratum, u = shared_sample.draw(
            anchors, sampler.mixtures(anchors), _CHECK_CHUNKS, sampler.rng
        )
        sampler.counter.evaluations += len(stratum.x)
        true, guessed = (
            direct(stratum, values_at(own, u, bool(target)), levels)
            for own in (anchors, on_surfaces(anchors, fitted.sides))
        )
        # On the same points the two differ with hardly any noise.
        check = Check.of(name, true, guessed.sum(axis=1))
        wrong = not abs(check.ratio - 1) <= _TOLERATED
        # Errors on the two sides can cancel here and not in other draws.
        misjudged = np.abs(true - guessed).sum() / max(true.sum(), guessed.sum(), 1e-300)
        wrong = wrong or misjudged > _MISJUDGED
        if not wrong and settings.method.is_sampling:
            # The method may also have met failures that only the polynomial has, further out.
            claimed = np.full(len(rows), target) if target else ndtr(-values[rows])
            if wrong := not (whole := Check.of(name, true, claimed, 0.03)).agrees:
                check = whole
        checks.append(check)
        place = {"nominal": "the nominal parameters", "bound": "the bound"}[name]
        if not true.any():
            message = (
                f"The true limit state never failed at {place}, so nothing confirms the response "
                f"surface there. Check that it can fail. {_MEND}"
            )
            diagnostics.append(Diagnostic("no_failures", message))
        elif wrong:
            gap = f"{check.ratio:.2g} times" if np.isfinite(check.ratio) else "far from"
            message = (
                f"No polynomial follows this limit state: at {place} the true Pf is {gap} the "
                f"response surface's, and {misjudged:.0%} of it is misplaced. {_MEND}"
            )
            diagnostics.append(Diagnostic("poor_surface", message))
    return diagnostics[-1:], checks


def _facts(fitted: SurfaceFit, points: int, spent: int, checks: list[Check]) -> dict[str, Any]:
    return {
        "degree": fitted.degree,
        "sharpness": fitted.sharpness,
        "points": points,
        "misjudged": fitted.misjudged,
        "evaluations": spent,
        "checks": [{"at": c.at, "ratio": c.ratio} for c in checks],
    }
