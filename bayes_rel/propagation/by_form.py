"""Every draw by FORM."""

from typing import Any

import numpy as np
from scipy.special import ndtri

from bayes_rel.errors import Notice
from bayes_rel.problem.batch import Batch
from bayes_rel.progress import announce
from bayes_rel.propagation.bounds import draws_of, quantiles
from bayes_rel.propagation.settings import Settings
from bayes_rel.propagation.solution import Solution, Sufficiency
from bayes_rel.reliability.form import DesignPoints, design_points
from bayes_rel.reliability.level_search import find_levels
from bayes_rel.reliability.probe import to_x

_FEW_LOST = 0.02  # of the draws beyond the bound


def probability(batch: Batch, settings: Settings) -> Solution:
    announce("FORM")
    beta, evaluations, points = _solve(batch)
    details = (
        describe(batch, points.u[0], points.alpha[0]) if points and points.converged[0] else {}
    )
    if np.isposinf(beta[0]):
        # With no failure in sight at the nominal parameters, FORM has no grounds to say 0.
        beta = np.where(np.isposinf(beta), np.nan, beta)
    beta, notices = _settled("The search for the design point", beta, settings)
    return Solution(beta, evaluations, None, (*notices, *_unreached(beta, settings)), details)


def sufficiency(batch: Batch, settings: Settings, target: float) -> Sufficiency:
    announce("inverse FORM")
    spent = 0

    def solve(part: Batch, start: np.ndarray) -> np.ndarray:
        def beta_at(rows: np.ndarray, levels: np.ndarray) -> np.ndarray:
            nonlocal spent
            beta, evaluations, _ = _solve(part.take(rows).at(levels))
            spent += evaluations
            return beta

        return find_levels(beta_at, start, -ndtri(target))

    psf = solve(batch.take(0), np.ones(1))
    if len(batch) > 1:
        psf = solve(batch, np.full(len(batch), np.nan_to_num(psf[0], nan=1.0)))
    psf, notices = _settled("The search for the PSF", psf, settings)
    return Sufficiency(psf, spent, tuple(notices))


def describe(batch: Batch, u: np.ndarray, alpha: np.ndarray) -> dict[str, Any]:
    """The nominal design point in the variables' units, and each variable's importance."""
    names, nominal = list(batch.space.marginals), batch.take(0)
    scores, point = _to_scores(nominal, np.stack([alpha, u]), names)
    if batch.space.copula.names:
        # Variables that g does not use stand at their medians, given the ones that it does.
        point = np.linalg.cholesky(batch.space.copula.among(names)[0]).T @ point
    x = to_x(nominal.with_every_variable(), point[None])[0]
    return {
        "design_point": dict(zip(names, x, strict=True)),
        "importance": dict(zip(names, scores**2 / (scores @ scores), strict=True)),
    }


def _solve(batch: Batch) -> tuple[np.ndarray, int, DesignPoints | None]:
    """β in every row, the evaluations spent, and the design points of a single mode."""
    if len(batch.event.modes) == 1:
        points = design_points(batch)
        return _beta(points), int(points.evaluations.sum()), points

    from bayes_rel.reliability.first_order_system import system_pf

    modes = [batch.mode(name) for name in batch.event.modes]
    found = [design_points(mode) for mode in modes]
    beta = np.stack([_beta(points) for points in found], axis=1)
    names = list(batch.event.variables)
    a = np.stack([_to_scores(m, p.alpha, names) for m, p in zip(modes, found, strict=True)], axis=1)
    a = np.where(np.isfinite(beta)[..., None], a, 0)
    correlation = a @ batch.correlation() @ a.transpose(0, 2, 1)
    correlation[:, np.arange(len(modes)), np.arange(len(modes))] = 1
    pf = system_pf(batch.event.rule, np.nan_to_num(beta), correlation)
    system = np.where(np.isnan(beta).any(axis=1), np.nan, -ndtri(pf))
    return system, sum(int(points.evaluations.sum()) for points in found), None


def _beta(points: DesignPoints) -> np.ndarray:
    return np.where(points.converged, points.beta, np.where(points.out_of_reach, np.inf, np.nan))


def _to_scores(batch: Batch, gradients: np.ndarray, names: list[str]) -> np.ndarray:
    """Gradients by the independent u, as gradients by the named variables' normal scores."""
    if batch.space.copula.names:
        transposed = np.linalg.cholesky(batch.correlation()).transpose(0, 2, 1)
        gradients = (np.linalg.inv(transposed) @ gradients[..., None])[..., 0]
    scores = np.zeros((len(gradients), len(names)))
    scores[:, [names.index(name) for name in batch.event.variables]] = gradients
    return scores


def _unreached(beta: np.ndarray, settings: Settings) -> list[Notice]:
    if not (unreached := int(np.isposinf(beta).sum())):
        return []
    (bound,) = quantiles(draws_of(beta), [1 - settings.confidence])
    message = (
        f"In {unreached} of the {len(beta) - 1} draws FORM found no failure within β = 37, and "
        "took the failure probability as 0. That happens where the variables are bounded."
    )
    return [Notice("no_failure_found", message, not np.isfinite(bound))]


def _settled(
    search: str, values: np.ndarray, settings: Settings
) -> tuple[np.ndarray, list[Notice]]:
    """Account for the rows that are NaN. A few lost draws, counted as the worst, spoil no bound."""
    lost = np.isnan(values)
    if not lost.any():
        return values, []
    draws = f"in {lost[1:].sum()} of the {len(lost) - 1} draws"
    if not lost[0] and lost[1:].mean() <= _FEW_LOST * (1 - settings.confidence):
        message = f"{search} did not converge {draws}. Those were counted among the worst."
        return np.where(lost, np.nanmin(values), values), [
            Notice("few_not_converged", message, False)
        ]
    places = ["at the nominal parameters"] * bool(lost[0]) + [draws] * bool(lost[1:].any())
    message = (
        f"{search} did not converge {' or '.join(places)}. The limit state may never reach 0, "
        'or have a kink, a jump or a NaN there. Try method = "auto" or "monte_carlo".'
    )
    return values, [Notice("not_converged", message)]
